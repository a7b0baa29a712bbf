/**
 * How many random cases, or rounds of a race, a test tries. CI sets PLUGWARD_TEST_FULL and tries them all. Without it a
 * test tries the first third, so that `npm test` stays quick.
 */
export const sampleSize = (full: number) => (process.env.PLUGWARD_TEST_FULL ? full : Math.ceil(full / 3));
