import { cpSync } from 'node:fs';

export async function buildConsolePage(outdir: string): Promise<void> {
  cpSync('host/console/page', outdir, { recursive: true });
}
