/** So many causes of an error are followed. They can form a circle. */
export const MAX_CAUSES = 5;

/** The error and its causes, for as long as each is an Error. */
export function withCauses(thrown: unknown): Error[] {
  const errors: Error[] = [];
  for (let error = thrown; error instanceof Error && errors.length <= MAX_CAUSES; error = error.cause)
    errors.push(error);
  return errors;
}
