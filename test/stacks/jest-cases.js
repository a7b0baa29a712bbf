module.exports = ({ afterAll, beforeAll, expect, jest, test }, { PermissionSet, SecurityException }, testing) => {
  const run = jest.fn(async (value) => new Map([['got', value]]));
  let host;
  let plugin;

  beforeAll(async () => {
    host = await testing.createTestHost({ capabilities: { app: { ask: { demand: async () => ({}), run } } } });
    const grant = PermissionSet.from({ fileIO: { read: ['allowed.txt'] }, environment: { read: ['SET_BY_TEST'] } });
    plugin = await host.load('plugin.ts', { grant });
  }, 60_000);
  afterAll(() => host.close());

  test('every refusal is a SecurityException', async () => {
    await expect(plugin.call('read', 'allowed.txt')).resolves.toBe('inside\n');
    await testing.assertDenied(plugin.call('read', 'secret.txt'), { fileIO: { read: ['secret.txt'] } });
    const calls = Array.from({ length: 150 }, () => plugin.call('read', 'secret.txt'));
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow(SecurityException)));
  }, 60_000);

  test("results equal the test's own values", async () => {
    const bytes = new Uint8Array([1, 2]);
    const value = { list: [{ a: 1 }], map: new Map([[1, new Set([2])]]), date: new Date(5), pattern: /a/g, bytes };
    Object.assign(value, { buffer: Buffer.from('a'), raw: bytes.buffer, floats: new Float64Array([0.5]) });
    expect(await plugin.call('echo', value)).toStrictEqual(value);
    expect(await plugin.call('echo', value)).not.toEqual({ ...value, map: new Map() });
    expect(await plugin.call('ask', { a: [1] })).toStrictEqual(new Map([['got', { a: [1] }]]));
    expect(run.mock.calls).toStrictEqual([[{ a: [1] }]]);
  });

  test("errors have the test's own classes", async () => {
    await expect(plugin.call('fail')).rejects.toThrow(RangeError);
    await expect(plugin.call('fail')).rejects.toThrow('too far');
    await expect(host.load('plugin.ts', { grnat: {} })).rejects.toThrow(TypeError);
  });

  test("a plugin reads the test's environment", async () => {
    process.env.SET_BY_TEST = 'yes';
    expect(await plugin.call('variable', 'SET_BY_TEST')).toBe('yes');
  });

  test('fake timers do not stop calls', async () => {
    jest.useFakeTimers();
    expect(await plugin.call('echo', 1).finally(() => jest.useRealTimers())).toBe(1);
  });
};
