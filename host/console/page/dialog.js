import { fill, h } from './dom.js';
import { announce, refresh } from './navigation.js';
import { button, newId, problem } from './widgets.js';

/**
 * A modal dialog of one or more steps. A step is `{ title, content, action, run, isDangerous?, back? }`, and what its
 * `run` throws is shown in place, with all that was typed left as it is.
 */
export function openDialog() {
  const heading = h('h2', { id: newId() });
  const dialog = h('dialog', {
    'aria-labelledby': heading.id,
    onclose: () => dialog.remove(),
    // An Enter that is held down would carry a change through its review.
    onkeydown: (event) => event.repeat && event.key === 'Enter' && event.preventDefault(),
  });
  document.body.appendChild(dialog).showModal();

  function show({ title, content, action, run, isDangerous, back }) {
    const trouble = h('div.trouble');
    const form = h('form', {
      async onsubmit(event) {
        event.preventDefault();
        if (form.ariaBusy) return;
        form.ariaBusy = 'true';
        fill(trouble);
        await run().catch((error) => fill(trouble, problem(error)));
        form.ariaBusy = null;
      },
    });
    const cancel = button('Cancel', () => dialog.close());
    const submit = run && h(`button.${isDangerous ? 'danger' : 'primary'}`, { type: 'submit' }, action);
    const footer = h('footer', back && button('Back', back, { look: 'plain.back' }), cancel, submit);
    fill(dialog, fill(form, fill(heading, title), h('div.content', content), trouble, footer));
    (form.querySelector('input, select, textarea') ?? (submit && !isDangerous ? submit : cancel)).focus();
  }

  function finish(news, focusKey) {
    dialog.close();
    announce(news);
    refresh(focusKey);
  }

  return { show, finish };
}

/** Asks before something that cannot be undone. */
export function confirmLoss({ title, content, action, run, news }) {
  const dialog = openDialog();
  dialog.show({ title, content, action, isDangerous: true, run: () => run().then(() => dialog.finish(news)) });
}
