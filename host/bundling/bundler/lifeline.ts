// A thread of the bundler's process, whose main thread may be too busy to notice that the application has gone.
import { Socket } from 'node:net';

/** The application holds the other end of standard input, and the system closes it however the application ends. */
new Socket({ fd: 0, readable: true, writable: false })
  .on('error', () => {})
  .on('close', () => process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL'))
  .resume();
