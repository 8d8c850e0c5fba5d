// node run_ulab.mjs PACKAGE_DIR < {"files": {path: text}, "code": text}
// Runs the code on the WebAssembly build of MicroPython that has ulab, with the files importable.
import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";

const folder = process.argv[2];
const { files, code } = JSON.parse(readFileSync(0, "utf8"));
const { loadMicroPython } = await import(pathToFileURL(join(folder, "micropython.mjs")));
const python = await loadMicroPython({ url: join(folder, "micropython-ulab.wasm"), pystack: 16384 });

for (const [path, text] of Object.entries(files)) {
  python.FS.mkdirTree(posix.dirname(`/${path}`));
  python.FS.writeFile(`/${path}`, text);
}
try {
  python.runPython(code);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
