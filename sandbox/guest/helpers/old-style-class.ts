/**
 * Node's older classes can be called without `new`, or on an object of a subclass (`Base.call(this)`), and packages
 * rely on both. Class syntax allows neither.
 */
export function oldStyleClass<This extends object>(
  name: string,
  parent: { prototype: object },
  initialize: (this: This, ...args: never[]) => void,
  members: object & ThisType<This> = {},
): ((...args: unknown[]) => This) & { prototype: This } {
  function Class(this: unknown, ...args: unknown[]): This {
    const self = (this instanceof Class ? this : Object.create(Class.prototype)) as This;
    initialize.apply(self, args as never[]);
    return self;
  }
  Object.defineProperty(Class, 'name', { value: name });
  Object.setPrototypeOf(Class, parent);
  Object.setPrototypeOf(Class.prototype, parent.prototype);
  Object.defineProperties(Class.prototype, Object.getOwnPropertyDescriptors(members));
  return Class;
}
