/** Rewritten code finds the guest's hooks under this key of Boolean.prototype, which no scope or `with` can hide. */
export const HOOKS_KEY = '$plugward';
export const HOOKS = `true.${HOOKS_KEY}`;

/** False only for code that the rewrite would leave as it is. */
export const mayNeedRewrite = (code: string): boolean => /\b(?:async|eval)\b|__async/.test(code);
