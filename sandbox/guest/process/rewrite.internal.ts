export { rewriteScript } from '../../rewrite/carry-context.ts';
export { applyEdits, forEachChild, isFunction, namesIn, parse } from '../../rewrite/syntax.ts';
