// Turns what Plugward publishes on diagnostics_channel into OpenTelemetry spans.
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, tracingChannel } from 'node:diagnostics_channel';
import { context, SpanStatusCode, trace } from '@opentelemetry/api';

/** @typedef {Record<string, any>} Message docs/reference/diagnostics.md lists the fields. */

/** @param {Message} message */
const attributesOf = ({ result, error, ...facts }) =>
  Object.fromEntries(Object.entries(facts).map(([name, value]) => [`plugward.${name}`, value]));

/** Call it once, after the tracer provider has been registered. */
export function instrument(tracer = trace.getTracer('plugward')) {
  /** The span of the call or load under way, and the application's span around that. */
  const current = new AsyncLocalStorage();
  const open = new WeakMap();

  /** A span that the application began inside a call, as in a capability, is nearer than the call's. */
  function parent() {
    const { span, around } = current.getStore() ?? {};
    return span && around === trace.getActiveSpan() ? trace.setSpan(context.active(), span) : context.active();
  }

  /** @type {(name: string, nameOf: (message: Message) => string) => void} */
  function spansFor(name, nameOf) {
    const channel = tracingChannel(`plugward:${name}`);
    channel.start.bindStore(current, (message) => {
      const span = tracer.startSpan(nameOf(message), {}, parent());
      open.set(message, span);
      return { span, around: trace.getActiveSpan() };
    });
    channel.asyncEnd.subscribe((/** @type {any} */ message) => {
      const span = open.get(message);
      // It began before this was listening.
      if (!span) return;
      // A load knows its plugin only by now.
      span.updateName(nameOf(message)).setAttributes(attributesOf(message));
      if (message.error) fail(span, message.error.code ?? message.error.name);
      span.end();
    });
  }

  /** @type {(span: import('@opentelemetry/api').Span, type: string) => void} */
  function fail(span, type) {
    span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR });
  }

  /** @type {(name: string, nameOf: (message: Message) => string, errorOf: (message: Message) => any) => void} */
  function instantsFor(name, nameOf, errorOf) {
    subscribe(`plugward:${name}`, (/** @type {any} */ message) => {
      const span = tracer.startSpan(nameOf(message), { attributes: attributesOf(message) }, parent());
      if (errorOf(message)) fail(span, errorOf(message));
      span.end();
    });
  }

  spansFor('load', ({ kind, plugin }) => (plugin ? `${kind} ${plugin}` : kind));
  spansFor('call', (call) => `call ${call.plugin}.${call.function}`);
  instantsFor(
    'decision',
    ({ action, operation }) => `${action} ${operation}`,
    ({ allowed }) => !allowed && 'ERR_SECURITY',
  );
  instantsFor(
    'stop',
    ({ plugin }) => `stop ${plugin}`,
    ({ code }) => code,
  );
}
