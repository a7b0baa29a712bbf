import { fileIO, isolatedStorage, registry, ui } from 'plugward/plugin';

const MAX_RECENT = 5;

export interface Settings {
  serviceUrl: string;
  /** Newest first. Names only: the dialog does not tell this plugin where a file is. */
  recent: string[];
}

export async function settings(): Promise<Settings> {
  const store = await isolatedStorage.open();
  return {
    serviceUrl: (await store.settings.get<string>('serviceUrl')) ?? 'https://service.example/',
    recent: (await store.settings.get<string[]>('recent')) ?? [],
  };
}

async function save<Name extends keyof Settings>(name: Name, value: Settings[Name]): Promise<void> {
  const store = await isolatedStorage.open();
  await store.settings.set(name, value);
}

const problemWith = (url: string): string | undefined =>
  /^https?:\/\//i.test(url) && URL.canParse(url) ? undefined : 'The service URL must start with http:// or https://.';

/** Sets the service URL, asking for it if none is given. */
export async function configure(url?: string): Promise<Settings> {
  const { serviceUrl } = await settings();
  const answer =
    url === undefined
      ? await ui.inputBox({ title: 'Settings', prompt: 'Service URL', default: serviceUrl, validate: problemWith })
      : { ok: true, text: url };
  if (answer.ok) {
    const problem = problemWith(answer.text);
    if (problem) throw new TypeError(problem);
    await save('serviceUrl', answer.text);
  }
  return settings();
}

/** Counts the words of a file that the person chooses, and moves it to the top of the list. */
export async function main(): Promise<Settings & { words?: number }> {
  const file = await ui.openFile({ title: 'Count the words of a file', extensions: ['txt', 'md'] });
  if (!file) return settings();
  const text = await file.readText().finally(() => file.close());
  const { recent } = await settings();
  await save('recent', [file.name, ...recent.filter((name) => name !== file.name)].slice(0, MAX_RECENT));
  return { words: text.match(/\S+/g)?.length ?? 0, ...(await settings()) };
}

/** What a fully trusted program would do in place of the dialog. It is refused. */
export function readDirectly(path: string): Promise<string> {
  return fileIO.readText(path);
}

/** What a fully trusted program would do in place of isolated storage. It is refused. */
export function saveInRegistry(url: string): Promise<void> {
  return registry.set('HKEY_CURRENT_USER\\Software\\RecentFiles', 'ServiceUrl', url);
}
