export { default } from 'node:inspector';
