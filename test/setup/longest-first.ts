import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** One of these that started last would leave the other cores idle. A fresh checkout has no times to go by. */
const LONGEST = [
  'docs',
  'host/runtime/containment',
  'host/cli/run',
  'host/install/atomic',
  'host/runtime/setup',
  'host/runtime/blame',
  'host/capabilities/storage/contract',
  'host/install/end-to-end',
  'host/cli/policy',
  'host/gate/stack-walk-model',
  'host/runtime/capacity',
  'host/database/postgres',
  'host/database/migration',
  'host/cli/packages',
  'host/cli/refusals',
  'host/runtime/cpu',
  'host/common/descriptors',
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
