import { format } from 'prettier';

export const main = () => typeof format;
