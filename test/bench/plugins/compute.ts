import MarkdownIt from 'markdown-it';

const markdown = new MarkdownIt();
const TEXT =
  '# Title\n\nSome *emphasis*, `code` and a [link](/a).\n\n- one\n- two\n\n| a | b |\n|---|---|\n| 1 | 2 |\n\n'.repeat(
    100,
  );

export function render() {
  let length = 0;
  for (let round = 0; round < 20; round++) length += markdown.render(TEXT).length;
  return length;
}

export function mapLoop() {
  const counts = new Map();
  for (let index = 0; index < 2_000_000; index++) counts.set(index & 4095, (counts.get(index & 4095) ?? 0) + 1);
  return counts.size;
}
