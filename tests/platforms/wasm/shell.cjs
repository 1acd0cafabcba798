// Speaks as much of the DuckDB shell's protocol as the tests use, for duckdb-wasm.

const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const readline = require("node:readline");

const DIST = path.resolve("build/wasm/node_modules/@duckdb/duckdb-wasm/dist");
const duckdb = require(`${DIST}/duckdb-node-blocking.cjs`);

// duckdb-wasm takes an extension's name for a URL, and downloads it unless a file is in the user's cache
// under the URL's last four parts. So the build is copied to such a cache, in a home of our own.
const home = (process.env.HOME = fs.mkdtempSync(path.join(os.tmpdir(), "resample-")));
process.on("exit", () => fs.rmSync(home, { recursive: true }));

function cache(extension) {
  const copy = path.join(home, ".duckdb/extensions", ...extension.split("/").slice(-4));
  fs.mkdirSync(path.dirname(copy), { recursive: true });
  fs.copyFileSync(extension, copy);
}

function text(value) {
  return value === null ? "NULL" : String(value);
}

function run(connection, sql) {
  if (!/[^\s;]/.test(sql)) return;
  const extension = sql.match(/^LOAD '(.*)';/m);
  if (extension) cache(extension[1]);
  try {
    const table = connection.query(sql);
    for (let row = 0; row < table.numRows; row++) {
      const fields = table.schema.fields.map((_, column) => text(table.getChildAt(column).get(row)));
      process.stdout.write(`${fields.join("\x1f")}\x1e`);
    }
  } catch (error) {
    console.log(error.message);
  }
}

async function main() {
  const bundle = { mainModule: `${DIST}/duckdb-eh.wasm` };
  const database = await duckdb.createDuckDB({ mvp: bundle, eh: bundle }, new duckdb.VoidLogger(), duckdb.NODE_RUNTIME);
  await database.instantiate();
  database.open({ allowUnsignedExtensions: true });
  const connection = database.connect();
  connection.query("SET autoinstall_known_extensions = false; SET autoload_known_extensions = false");

  let pending = "";
  for await (const line of readline.createInterface({ input: process.stdin })) {
    if (!line.startsWith(".")) {
      pending += `${line}\n`;
      continue;
    }
    run(connection, pending);
    pending = "";
    const [command, argument] = line.split(" ");
    if (command === ".read") run(connection, fs.readFileSync(argument, "utf8"));
    if (command === ".print") console.log(argument);
  }
}

main();
