import legacy from './legacy.cjs';

const tick = () => new Promise((done) => setTimeout(done));
const AsyncFunction = (async () => {}).constructor;

export async function cleansUp() {
  const log = [];
  async function* rows() {
    try {
      yield* [1, 2];
    } finally {
      await tick();
      log.push('unlocked');
    }
  }
  for await (const _ of rows()) break;
  return log;
}

export async function retries() {
  const log = [];
  for (const fails of [true, false]) {
    try {
      using _ = null;
      for await (const _ of [1]) if (fails) throw new Error('first');
      log.push('passed');
    } catch ({ message }) {
      log.push(message);
    }
  }
  return log;
}

export const text = () => `function f() {
  return __async(this, null, function* () {
  });
}`;

async function inner() {
  await 0; throw new Error('x');
}
async function outer() {
  await inner();
}
export const stack = () => outer().catch((error) => error.stack);

class Base {
  name() {
    return this.own;
  }
}
class Derived extends Base {
  own = 'own';
  static async *each({ length }, ...rest) {
    yield await (length + rest.length);
  }
  async name() {
    return (async ({ end }) => (await super.name()) + end)({ end: '!' });
  }
}
export const shapes = async () => [
  await new Derived().name(),
  await Array.fromAsync(Derived.each('ab', 0)),
  await legacy(3),
  Derived.each.length,
  cleansUp instanceof AsyncFunction,
  Object.prototype.toString.call(async function* () {}),
];
