export function attempt(action) {
  try {
    return action();
  } catch (error) {
    return error;
  }
}

/** The outcome for each input, under its name. */
export const each = (inputs, action) =>
  Object.fromEntries(inputs.map((input) => [JSON.stringify(input), attempt(() => action(input))]));

export const pairs = (firsts, seconds = firsts) => firsts.flatMap((first) => seconds.map((second) => [first, second]));

export const sleep = (ms = 1) => new Promise((resolve) => setTimeout(resolve, ms));
