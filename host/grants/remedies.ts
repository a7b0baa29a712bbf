import type { Specs } from '../gate/specs.ts';
import type { GrantResolver } from './resolver.ts';

export interface RemedyServices {
  readonly appBase: string;
  readonly dataDir: string;
  readonly dataDirGiven: boolean;
  readonly isCommandLine: boolean;
  readonly specs: Specs;
  readonly resolver: GrantResolver;
}

/** Works out what withholds a permission. */
export class Remedies {
  readonly services: RemedyServices;

  constructor(services: RemedyServices) {
    this.services = services;
  }
}
