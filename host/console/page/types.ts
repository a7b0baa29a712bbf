import type { Routes } from '../routes.ts';

/** What is left of a value after it has been sent as JSON. */
type Sent<T> = T extends { toJSON(): infer Json } ? Json : T extends object ? { [Key in keyof T]: Sent<T[Key]> } : T;

export type Route = keyof Routes;
export type Body<Name extends Route> = Parameters<Routes[Name]>;
export type Answer<Name extends Route> = Sent<Awaited<ReturnType<Routes[Name]>>>;

export type Level = Answer<'GET /api/policy'>['levels'][number];
export type Group = Level['root'];
export type ShownSet = Answer<'POST /api/describe'>;
export type NamedSet = ShownSet & Pick<Level['sets'][number], 'name' | 'description' | 'owner'>;
export type Edit = Body<'POST /api/policy'>[0]['edit'];

/** What a new code group starts from. */
export type Draft = Group['definition'] & { name: string; hostKinds: readonly string[] };
