import { type Child, fill, h } from './dom.ts';
import { announce, refresh } from './navigation.ts';
import { button, newId, problem } from './widgets.ts';

export interface Step {
  title: string;
  content: Child;
  action?: string;
  /** What it throws is shown in place, with all that was typed left as it is. */
  run?: () => Promise<unknown>;
  isDangerous?: boolean;
  back?: () => void;
}

/** A modal dialog of one or more steps. */
export function openDialog() {
  const heading = h('h2', { id: newId() });
  const dialog: HTMLDialogElement = h('dialog', {
    'aria-labelledby': heading.id,
    onclose: () => dialog.remove(),
    // An Enter that is held down would carry a change through its review.
    onkeydown: (event: KeyboardEvent) => event.repeat && event.key === 'Enter' && event.preventDefault(),
  });
  document.body.appendChild(dialog).showModal();

  function show({ title, content, action, run, isDangerous, back }: Step) {
    const trouble = h('div.trouble');
    const form = h('form', {
      async onsubmit(event: Event) {
        event.preventDefault();
        if (form.ariaBusy) return;
        form.ariaBusy = 'true';
        fill(trouble);
        await run?.().catch((error: Error) => fill(trouble, problem(error)));
        form.ariaBusy = null;
      },
    });
    const cancel = button('Cancel', () => dialog.close());
    const submit = run && h(`button.${isDangerous ? 'danger' : 'primary'}`, { type: 'submit' }, action);
    const footer = h('footer', back && button('Back', back, { look: 'plain.back' }), cancel, submit);
    fill(dialog, fill(form, fill(heading, title), h('div.content', content), trouble, footer));
    (form.querySelector<HTMLElement>('input, select, textarea') ?? (submit && !isDangerous ? submit : cancel)).focus();
  }

  function finish(news: string, focusKey?: string) {
    dialog.close();
    announce(news);
    refresh(focusKey);
  }

  return { show, finish };
}

/** Asks before something that cannot be undone. */
export function confirmLoss({
  title,
  content,
  action,
  run,
  news,
}: Required<Omit<Step, 'isDangerous' | 'back'>> & { news: string }) {
  const dialog = openDialog();
  dialog.show({ title, content, action, isDangerous: true, run: () => run().then(() => dialog.finish(news)) });
}
