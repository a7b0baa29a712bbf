import type { CodeGroupInit } from '../../policy/levels/code-group.ts';
import type { PolicyChange } from './index.ts';

/** The two commonest ways to add a group that does nothing. */
export function cautionsFor(group: CodeGroupInit, { level, after }: PolicyChange): string[] {
  const cautions: string[] = [];
  if (!group.exclusive && !group.levelFinal && after.setFor(after.root.grant).isUnrestricted) {
    cautions.push(
      `The ${level} level already allows everything, and levels only narrow each other, so this group has no effect. ` +
        'To grant more, use --level machine. To grant less, use --exclusive.',
    );
  }
  const { url } = group.condition as { url?: string };
  if (url && /^\w+:\/\/[^/]*(\/|\/.*\/)?$/.test(url)) {
    cautions.push('The condition matches that one URL. End it in /* to match all below it.');
  }
  return cautions;
}
