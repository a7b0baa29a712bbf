// A worker that watches a plugin which has the process's own thread, and so keeps that thread from watching it.
import { writeSync } from 'node:fs';
import { parentPort, workerData } from 'node:worker_threads';
import { Packet, REPORT_MARK, type Usage } from '../wire/packets.ts';
import { Meter } from './meter.ts';
import { die, REPORT_MS, sleepBlocking, TICK_MS, whenResized } from './watch-rules.ts';

const meter = new Meter(workerData as SharedArrayBuffer);

/** Never waits for an application that is not reading. This is also how the end of the application is noticed. */
function report(kind: number, text: string): void {
  try {
    writeSync(2, `${REPORT_MARK}${kind} ${text}\n`);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') die();
  }
}

function reportUsage(): void {
  const usage: Usage = { cpuMs: meter.cpuMs, memoryBytes: meter.memoryBytes };
  report(Packet.Usage, JSON.stringify(usage));
}

const noteResident = whenResized((bytes) => report(Packet.Resident, String(bytes)));

function watch(): void {
  for (let ticks = 1, reportedMs = 0; ; ticks++) {
    meter.waitForActivity();
    sleepBlocking(TICK_MS);
    const resident = process.memoryUsage.rss();
    noteResident(resident);
    if (resident > meter.maxResidentBytes) {
      reportUsage();
      report(Packet.OutOfMemory, '');
      return;
    }
    meter.noteWatchdogCpu();
    const cpu = meter.isInTask && meter.cpuReport;
    if (cpu) report(Packet.Cpu, cpu);
    const busyMs = meter.runningMs - reportedMs;
    if (busyMs >= REPORT_MS) {
      report(Packet.Busy, String(busyMs));
      reportedMs += busyMs;
    }
    if (meter.isInTask && ticks % (REPORT_MS / TICK_MS) === 0) reportUsage();
  }
}

try {
  meter.noteWatchdogCpu();
  parentPort?.postMessage('watching');
  watch();
} finally {
  // No plugin runs unwatched.
  die();
}
