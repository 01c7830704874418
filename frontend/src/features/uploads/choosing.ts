export interface Chosen {
  /** The file's path below the folder that was chosen, from which its patient may be taken. */
  name: string;
  file: File;
}

const SYSTEM_NAME = /^(\.|~\$|(__MACOSX|Thumbs\.db|desktop\.ini)$)/;
const SAMPLE_BYTES = 2 ** 16;

/** What operating systems leave in a folder is passed over, as `smile import` does. */
function withoutSystemFiles(chosen: Chosen[]): Chosen[] {
  const isSystem = (name: string) =>
    name
      .split("/")
      .slice(1)
      .some((part) => SYSTEM_NAME.test(part));
  return chosen.filter(({ name }) => !isSystem(name));
}

export function fromInput(files: Iterable<File>): Chosen[] {
  return withoutSystemFiles(
    [...files].map((file) => ({ name: file.webkitRelativePath || file.name, file })),
  );
}

async function* walk(entry: FileSystemEntry): AsyncGenerator<Chosen> {
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) =>
      (entry as FileSystemFileEntry).file(resolve, reject),
    );
    yield { name: entry.fullPath.slice(1), file };
    return;
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  // A reader gives a large folder in parts, and ends with an empty one.
  const read = () => new Promise<FileSystemEntry[]>((ok, fail) => reader.readEntries(ok, fail));
  for (let part = await read(); part.length > 0; part = await read())
    for (const child of part) yield* walk(child);
}

export async function fromDrop({ items, files }: DataTransfer): Promise<Chosen[]> {
  // The items are gone once the event has been handled.
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  if (entries.length === 0) return fromInput(files);
  const chosen = [];
  for (const entry of entries) for await (const found of walk(entry)) chosen.push(found);
  return withoutSystemFiles(chosen);
}

/** The names of the folders at each level below the chosen one, from the first. */
export function folderLevels(names: string[]): string[][] {
  const levels: Set<string>[] = [];
  for (const name of names)
    for (const [at, folder] of name.split("/").slice(1, -1).entries())
      levels[at] = (levels[at] ?? new Set<string>()).add(folder);
  return levels.map((level) => [...level].sort());
}

/** Tells apart files of one name and size, so that a resumed upload never joins two of them. */
export async function fingerprint(file: File): Promise<string> {
  const ends = new Blob([file.slice(0, SAMPLE_BYTES), file.slice(-SAMPLE_BYTES)]);
  // FNV-1a, since `crypto.subtle` is absent from a page that is not served over TLS.
  let hash = 0x811c9dc5;
  for (const byte of new Uint8Array(await ends.arrayBuffer()))
    hash = Math.imul(hash ^ byte, 0x01000193);
  return `${file.lastModified}-${(hash >>> 0).toString(16)}`;
}
