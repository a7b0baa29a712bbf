import { NODE_VERSION, PLATFORM } from '../helpers/platform.ts';
import { webInterface } from '../helpers/web-interface.ts';

export class Navigator {
  get userAgent(): string {
    return `Node.js/${Number.parseInt(NODE_VERSION, 10)}`;
  }
  get platform(): string {
    return PLATFORM;
  }
  get hardwareConcurrency(): number {
    return 1;
  }
  get language(): string {
    return 'en-US';
  }
  get languages(): string[] {
    return [this.language];
  }
}
webInterface(Navigator, 'Navigator');

export const navigator: Navigator = new Navigator();
