// Requests to the server, and the files that it holds for this page.

export const FILE_FIELDS = ["upload", "formula_file", "stored_fit", "inputs"];
const COPIED = 64 * 2 ** 20; // bytes up to which a file is copied, so that an edit on disk cannot spoil it
const files = new Map(); // by the server's key, to send again if it has lost them

export async function ask(path, body, method = body === undefined ? "GET" : "POST") {
  const response = await fetch(path, { method, body }).catch(() => {
    throw new Error("The server does not answer. Start fitbench serve again, and keep this page open.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export async function upload(chosen) {
  const file = chosen.size > COPIED ? chosen : new File([await chosen.arrayBuffer()], chosen.name);
  const { key } = await (await ask(`/uploads?name=${encodeURIComponent(file.name)}`, file)).json();
  files.set(key, file);
  return key;
}

// Those of an opened session, or of the page before a reload.
export async function fetchCopies(form) {
  const keys = FILE_FIELDS.flatMap((field) => form.getAll(field));
  const lost = keys.length ? await (await ask("/lost", form)).json() : [];
  for (const key of keys.filter((each) => !lost.includes(each))) {
    const response = await ask(`/uploads/${key}`);
    files.set(key, new File([await response.blob()], fileName(response)));
  }
}

export const fileName = (response) => decodeURIComponent(response.headers.get("content-disposition")?.split("''")[1] ?? "");

// A server that was restarted has lost the files. They are sent again, and get new keys in the form.
export async function restore(form) {
  if (!FILE_FIELDS.some((field) => form.getAll(field).some((key) => files.has(key)))) return;
  for (const lost of await (await ask("/lost", form)).json()) {
    const key = files.has(lost) && (await upload(files.get(lost)).catch(() => null));
    for (const field of key ? FILE_FIELDS : []) {
      const keys = form.getAll(field).map((each) => (each === lost ? key : each));
      form.delete(field);
      for (const each of keys) form.append(field, each);
    }
  }
}

// Let go of those that the form no longer names.
export function keepOnly(form) {
  const named = FILE_FIELDS.flatMap((field) => form.getAll(field));
  for (const key of files.keys()) if (!named.includes(key)) files.delete(key);
}
