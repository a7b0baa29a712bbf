import { Packet } from '../wire/packets.ts';
import type { Output } from './pipes.ts';

const running = new Set<number>();
let announced = 0;

/** V8 may abort the process without a word of which isolate did it, so the host is told beforehand who runs. */
export function noteRunning(output: Output, isolate: number, isRunning: boolean): void {
  if (isRunning) running.add(isolate);
  else running.delete(isolate);
  const [first = announced] = running;
  const alone = running.size > 1 ? 0 : first;
  if (alone === announced) return;
  announced = alone;
  output.sendNow(Packet.Running, alone);
}
