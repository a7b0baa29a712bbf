export type Child = Node | string | number | false | null | undefined | readonly Child[];
export type Attributes = Record<string, string | number | boolean | undefined | ((event: never) => unknown)>;

type Tags = HTMLElementTagNameMap;
type Selector = keyof Tags | `${keyof Tags}.${string}`;
type ElementOf<S> = Tags[(S extends `${infer Tag}.${string}` ? Tag : S) & keyof Tags];

// Control characters, and the marks that reorder or hide text.
const UNPRINTABLE = /(?![\n\t])[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\u2060\ufeff]/gu;

export const printable = (text: unknown) =>
  String(text).replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** All text reaches the page here, and only ever as text. Lists are flattened, and what is false or absent is left out. */
export function fill<E extends Element>(element: E, ...children: Child[]): E {
  const present = (children as unknown[]).flat(Number.POSITIVE_INFINITY).filter((child) => child || child === 0);
  const content = document.createDocumentFragment();
  for (const child of present) content.append(child instanceof Node ? child : printable(child));
  element.replaceChildren(content);
  return element;
}

/** `h('p.note', { id, onclick }, ...children)`, where the attributes may be left out. */
export function h<S extends Selector>(selector: S, ...rest: [Attributes, ...Child[]] | Child[]): ElementOf<S> {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag as keyof Tags);
  if (classes.length > 0) element.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? (rest.shift() as Attributes) : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice(2), value as EventListener);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  return fill(element, rest as Child[]) as ElementOf<S>;
}
