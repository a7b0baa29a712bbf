import type { Zone } from '../../policy/evidence/evidence.ts';
import { describePermissions, type PermissionDescription } from '../../policy/permissions/describe.ts';
import type { PermissionLiteral } from '../../policy/permissions/permission-set.ts';
import { shortened } from '../../policy/text/printable.ts';
import type { FrameReport, RefusalReason, SecurityException } from '../../policy/walk/security-exception.ts';
import { type AuditEvent, originOf } from '../gate/guard.ts';

const MAX_NAME = 200;
const MAX_TEXT = 2000;
const MAX_FRAMES = 16;
const MAX_PHRASES = 5;

/** One refusal, or several that read the same. */
export interface RefusalRecord {
  /** Of the last one, in ISO form. */
  time: string;
  count: number;
  /** The plugin that asked. */
  readonly plugin: string;
  readonly domain: string;
  readonly operation: string;
  readonly reason: RefusalReason;
  /** Left out if it is long. */
  readonly demanded?: PermissionLiteral | undefined;
  /** Worded by the host that refused, since only it knows the application's own kinds. */
  readonly phrases: readonly PermissionDescription[];
  readonly problem: string;
  readonly advice: string;
  /** The innermost first. Of a long chain, the innermost and the one that failed. */
  readonly frames: readonly FrameReport[];
  readonly depth: number;
  /** The plugin whose frame failed. */
  readonly failed: { readonly name: string; readonly url?: string; readonly zone?: Zone; readonly hash?: string };
}

/** Refusals that came too fast to be written out. */
export interface OmissionRecord {
  readonly time: string;
  readonly plugin: string;
  readonly omitted: number;
}

const name = (text: string): string => shortened(text, MAX_NAME);

function failedPlugin(exception: SecurityException): RefusalRecord['failed'] {
  const { url, zone, hash } = originOf(exception)?.failed.evidence ?? {};
  return { name: name(exception.plugin), url: url && url.length <= MAX_TEXT ? url : undefined, zone, hash };
}

export function recordOf(event: AuditEvent, exception: SecurityException): RefusalRecord {
  const { problem, advice } = exception.wording;
  const isShort = exception.demanded.toString().length <= MAX_TEXT;
  return {
    time: event.time.toISOString(),
    count: 1,
    plugin: name(event.plugin),
    domain: name(event.domain),
    operation: name(event.operation),
    reason: exception.reason,
    demanded: isShort ? exception.demanded.toJSON() : undefined,
    phrases: (isShort ? describePermissions(exception.demanded) : [])
      .slice(0, MAX_PHRASES)
      .map((phrase) => ({ ...phrase, text: shortened(phrase.text, MAX_TEXT) })),
    problem: shortened(problem, MAX_TEXT),
    advice: shortened(advice, MAX_TEXT),
    frames: exception.frames
      .filter((frame, index) => index < MAX_FRAMES || frame.failed)
      .map(({ plugin, export: member, scopes, failed }) => ({
        plugin: name(plugin),
        export: name(member),
        scopes: [...new Set(scopes)],
        failed,
      })),
    depth: exception.frames.length,
    failed: failedPlugin(exception),
  };
}
