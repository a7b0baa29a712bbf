import { expect, test } from 'vitest';
import { withPlugward } from '../../host/next.ts';

test("withPlugward adds to the application's own lists", () => {
  const config = withPlugward({
    output: 'standalone',
    serverExternalPackages: ['sharp'],
    outputFileTracingIncludes: { '/**': ['./plugins/**/*'], '/one': ['./a'] },
  });
  expect(config).toEqual({
    output: 'standalone',
    serverExternalPackages: ['sharp', 'plugward'],
    outputFileTracingIncludes: {
      '/**': expect.arrayContaining(['./plugins/**/*', expect.stringMatching(/node_modules\/esbuild\/\*\*\/\*$/)]),
      '/one': ['./a'],
    },
  });
});

test('a function or a promise would lose its settings, and is refused', () => {
  for (const config of [() => ({}), Promise.resolve({})]) expect(() => withPlugward(config)).toThrow(TypeError);
});
