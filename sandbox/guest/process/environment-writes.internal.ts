/** What the plugin wrote, shared by `environment` and `process.env`. Undefined marks a variable that it removed. */
export const written = new Map<string, string | undefined>();
