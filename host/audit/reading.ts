import { z } from 'zod';
import type { OmissionRecord, RefusalRecord } from './record.ts';
import type { Segments } from './segments.ts';

export interface RecentRefusals {
  /** The latest first, with those that read the same counted as one. */
  readonly refusals: RefusalRecord[];
  /** For each plugin, how many more came too fast to be written out. */
  readonly omissions: OmissionRecord[];
  /** A later Plugward keeps a log here too, which is left alone. */
  readonly hasNewerFormat: boolean;
}

const [text, count, time] = [z.string(), z.int().positive(), z.iso.datetime()];

const LINE = z.union([
  z.object({
    time,
    count,
    plugin: text,
    domain: text,
    operation: text,
    reason: text,
    demanded: z.record(text, z.unknown()).optional(),
    phrases: z.array(z.object({ kind: text, text, dangerous: z.boolean() })),
    problem: text,
    advice: text,
    frames: z.array(z.object({ plugin: text, export: text, scopes: z.array(text), failed: z.boolean() })),
    depth: count,
    failed: z.object({ name: text, url: text.optional(), zone: text.optional(), hash: text.optional() }),
  }),
  z.object({ time, plugin: text, omitted: count }),
]);

/** A crash or a full disk may have cut a line short. That costs only the line. */
function parseLine(line: string): RefusalRecord | OmissionRecord | undefined {
  try {
    return line === '' ? undefined : (LINE.parse(JSON.parse(line)) as RefusalRecord | OmissionRecord);
  } catch {
    return undefined;
  }
}

const later = (a: string, b = a): string => (a > b ? a : b);

export async function readRecent(segments: Segments, limit: number): Promise<RecentRefusals> {
  const refusals = new Map<string, RefusalRecord>();
  const omissions = new Map<string, OmissionRecord>();
  for await (const lines of segments.read()) {
    for (const record of lines.map(parseLine)) {
      if (!record) continue;
      if ('omitted' in record) {
        const { time, omitted = 0 } = omissions.get(record.plugin) ?? {};
        omissions.set(record.plugin, { ...record, time: later(record.time, time), omitted: omitted + record.omitted });
      } else {
        const key = JSON.stringify({ ...record, time: 0, count: 0 });
        const { time, count = 0 } = refusals.get(key) ?? {};
        refusals.set(key, { ...record, time: later(record.time, time), count: count + record.count });
      }
    }
  }
  return {
    refusals: [...refusals.values()].sort((a, b) => Date.parse(b.time) - Date.parse(a.time)).slice(0, limit),
    omissions: [...omissions.values()],
    hasNewerFormat: await segments.hasNewerFormat(),
  };
}
