// Packets come on standard input and leave on standard output. Node opens those with no right to the network.
import { createWriteStream, readSync, writeSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import type { Writable } from 'node:stream';
import { PacketReader, PacketWriter, pack } from '../wire/channel.ts';
import type { Encoded } from '../wire/tokens.ts';
import { die, sleepBlocking, TICK_MS } from './watch-rules.ts';

export type Output = Pick<PacketWriter, 'send' | 'sendNow' | 'flush' | 'backlog'>;

const FIRST_WAIT_MS = 0.02;

const reader = new PacketReader(() => Number.POSITIVE_INFINITY);
const buffer = Buffer.allocUnsafeSlow(256 * 1024);
let receive: (kind: number, isolate: number, content: Encoded) => void;
let input: { setBlocking(isBlocking: boolean): void };

function store(length: number): true {
  if (length === 0) die();
  reader.push(Buffer.from(buffer.subarray(0, length)));
  return true;
}

function deliver(): true {
  for (let packet = reader.next(); packet; packet = reader.next()) receive(...packet);
  return true;
}

export function listen(listener: typeof receive): void {
  receive = listener;
  const callback = (length: number): boolean => store(length) && deliver();
  // With `onread` no stream holds bytes back, so the event loop and `readUntil` can take turns at the pipe.
  const options = { fd: 0, writable: false, onread: { buffer, callback } } as SocketConstructorOpts;
  input = Reflect.get(new Socket(options).on('end', die).on('error', die), '_handle');
}

/** Gives undefined if the pipe is not ready. Any other failure ends the process: its error must not reach a plugin. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') die();
    return undefined;
  }
}

const readOnce = (): boolean => store(readSync(0, buffer, 0, buffer.length, null));

/** Receives packets without the event loop, asleep between them. */
export function readUntil(isDone: () => boolean): void {
  input.setBlocking(true);
  while (attempt(deliver) && !isDone()) attempt(readOnce);
  input.setBlocking(false);
}

function sendNow(kind: number, isolate: number, content?: Encoded): void {
  let hasRead = false;
  for (const part of pack(kind, isolate, content)) {
    for (let sent = 0, waitMs = FIRST_WAIT_MS; sent < part.length; ) {
      const written = attempt(() => writeSync(1, part, sent));
      if (written) [sent, waitMs] = [sent + written, FIRST_WAIT_MS];
      // The host may stop reading until its answers are read, so a blocking write could wait for ever.
      else if (attempt(readOnce)) hasRead = true;
      else {
        sleepBlocking(waitMs);
        waitMs = Math.min(2 * waitMs, TICK_MS);
      }
    }
  }
  // Not at once: what they cause to be sent must not land inside this packet, nor an answer come before its wait.
  if (hasRead) setImmediate(deliver);
}

/** For a thread that cannot count on its event loop: a packet has left when the call returns. */
export const directOutput: Output = { send: sendNow, sendNow, flush() {}, backlog: undefined };

/**
 * On Windows a write to process.stdout blocks, also on an 'overlapped' pipe, and the host may stop reading until its
 * answers are read. A file stream blocks a thread of the pool instead.
 */
const stdout: Writable = process.platform === 'win32' ? createWriteStream('', { fd: 1 }) : process.stdout;

export const queuedOutput: Output = new PacketWriter(stdout.on('error', die));
