import type { AuditEvent, AuditSink } from '../gate/guard.ts';

/** Hands each decision to all who listen: the refusal log, learners and the application. */
export class AuditTrail implements AuditSink {
  readonly sinks = new Set<AuditSink>();

  get hearsAllowed(): boolean {
    for (const sink of this.sinks) if (sink.hearsAllowed) return true;
    return false;
  }

  record(event: AuditEvent): void {
    for (const sink of this.sinks) sink.record(event);
  }
}
