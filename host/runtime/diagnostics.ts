// What is published on diagnostics_channel. Any code in the process can subscribe, so no message holds a value that
// crossed, a path, a URL or an error's message.
import { channel, type TracingChannel, tracingChannel } from 'node:diagnostics_channel';
import { printableLine } from '../../policy/text/printable.ts';
import type { AuditSink } from '../gate/guard.ts';

interface Subject {
  readonly name: string;
  readonly version: string;
  readonly domain: { readonly name: string };
}

const calls = tracingChannel('plugward:call');
const loads = tracingChannel('plugward:load');
const decisions = channel('plugward:decision');
const stops = channel('plugward:stop');
const sleeps = channel('plugward:sleep');

const IDENTIFIER = /^\w{1,64}$/;

const factsOf = ({ name, version, domain }: Subject) => ({ plugin: name, version, domain: domain.name });

function summaryOf(error: unknown): { name: string; code: string | undefined } {
  const word = (key: string): string | undefined => {
    const value: unknown = Object(error)[key];
    return typeof value === 'string' && IDENTIFIER.test(value) ? value : undefined;
  };
  return { name: word('name') ?? 'Error', code: word('code') };
}

/** `tracePromise` would hand the result and the error to subscribers, so it is shown neither. */
async function trace<T>(tracing: TracingChannel, facts: object, work: () => Promise<T>): Promise<T> {
  let outcome!: Promise<T>;
  const shown = (): Promise<void> => {
    outcome = (async () => work())();
    return outcome.then(
      () => {},
      (error) => Promise.reject(summaryOf(error)),
    );
  };
  await tracing.tracePromise(shown, facts).catch(() => {});
  return outcome;
}

export const tracesCalls = (): boolean => calls.hasSubscribers;

export const traceCall = <T>(plugin: Subject, name: string, work: () => Promise<T>): Promise<T> =>
  trace(calls, { ...factsOf(plugin), function: printableLine(name, 100) }, work);

/** `work` calls `identify` once it knows which plugin it is loading. */
export function traceLoad<T>(
  kind: 'load' | 'reload' | 'script',
  work: (identify: (plugin: Omit<Subject, 'domain'>, domain: Subject['domain']) => void) => Promise<T>,
): Promise<T> {
  if (!loads.hasSubscribers) return work(() => {});
  const facts = { kind };
  return trace(loads, facts, () =>
    work(({ name, version }, domain) => Object.assign(facts, factsOf({ name, version, domain }))),
  );
}

export function publishStop(plugin: Subject, { code }: { code: string }): void {
  if (stops.hasSubscribers) stops.publish({ ...factsOf(plugin), code });
}

export function publishSleep(plugin: Subject, interrupted: string | undefined): void {
  if (sleeps.hasSubscribers) sleeps.publish({ ...factsOf(plugin), interrupted });
}

export const decisionSink: AuditSink = {
  get hearsAllowed(): boolean {
    return decisions.hasSubscribers;
  },
  record({ plugin, domain, operation, action, allowed, demanded, exception }): void {
    if (!decisions.hasSubscribers) return;
    const kinds = Object.keys(demanded.toJSON());
    const refusal = exception && { refusedBy: exception.plugin, reason: exception.reason };
    decisions.publish({ plugin, domain, operation: printableLine(operation, 200), action, kinds, allowed, ...refusal });
  },
};
