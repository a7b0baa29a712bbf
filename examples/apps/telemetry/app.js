// Serves one request with a plugin, and prints the spans that OpenTelemetry got, as a tree.
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createHost } from 'plugward';
import { instrument } from './instrument.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
instrument();

const code = `import { readFileSync } from 'node:fs';
  export const size = (path) => readFileSync(path).length;
  export function spin() { for (;;); }`;

const host = await createHost({ appBase: import.meta.dirname, auditLog: false });
await provider.getTracer('app').startActiveSpan('request', async (span) => {
  const options = { grant: { fileIO: { read: ['app.js'] } }, limits: { cpuMs: 300 } };
  const plugin = await host.load({ name: 'report', code }, options);
  await plugin.call('size', 'app.js');
  await plugin.call('size', 'instrument.js').catch(() => {});
  await plugin.call('spin').catch(() => {});
  span.end();
});
await host.close();
await provider.forceFlush();

/** @type {(parent: string | undefined, indent: string) => void} */
function print(parent, indent) {
  for (const span of exporter.getFinishedSpans().filter((one) => one.parentSpanContext?.spanId === parent)) {
    console.log(`${indent}${span.name} ${span.attributes['error.type'] ?? ''}`.trimEnd());
    print(span.spanContext().spanId, `${indent}  `);
  }
}
print(undefined, '');
