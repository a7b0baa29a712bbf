import { mkdir, readdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import MarkdownIt from 'markdown-it';
import { fileIO } from 'plugward/plugin';

const markdown = new MarkdownIt();
const asPage = (name: string): string => name.replace(/\.md(?=$|#)/, '.html');

// Links between the pages must follow them to their new names.
const { normalizeLink } = markdown;
markdown.normalizeLink = (url: string): string => normalizeLink(url.includes(':') ? url : asPage(url));

/** Turns each Markdown file below one folder into a page below another, and gives the names of the pages. */
export async function main(from = 'docs', to = 'out'): Promise<string[]> {
  const names = (await readdir(from, { recursive: true })).filter((name) => name.endsWith('.md')).sort();
  for (const name of names) {
    const text = await fileIO.readText(`${from}/${name}`);
    const title = markdown.utils.escapeHtml(/^# (.+)/m.exec(text)?.[1] ?? name);
    const page = `<!doctype html>\n<meta charset="utf-8">\n<title>${title}</title>\n${markdown.render(text)}`;
    await mkdir(dirname(`${to}/${name}`), { recursive: true });
    await fileIO.writeText(`${to}/${asPage(name)}`, page);
  }
  return names.map(asPage);
}
