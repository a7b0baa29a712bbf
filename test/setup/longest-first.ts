import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** One of these that started last would leave the other cores idle. A fresh checkout has no times to go by. */
const LONGEST = [
  'docs',
  'host/runtime/containment',
  'host/install/atomic',
  'host/runtime/setup',
  'host/gate/stack-walk-model',
  'host/runtime/blame',
  'host/watcher',
  'host/runtime/capacity',
  'host/capabilities/storage/contract',
  'host/cli/run',
  'host/runtime/cpu',
  'host/inspector/debugging',
  'host/database/postgres',
  'host/runtime/neighbours',
  'host/runtime/streams',
  'compatibility/program',
];

function rank({ moduleId, project }: TestSpecification): number {
  // A worker ends when the next file is of another project, so those that need a new one go before all.
  if (project.config.isolate) return -1;
  const index = LONGEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.ts`));
  return index < 0 ? LONGEST.length : index;
}

export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}
