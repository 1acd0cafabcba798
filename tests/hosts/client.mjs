// Usage: node client.mjs EXTENSION MACROS QUERY
import { readFileSync } from "node:fs";
import { DuckDBInstance } from "@duckdb/node-api";

const [extension, macros, query] = process.argv.slice(2);
const instance = await DuckDBInstance.create(":memory:", { allow_unsigned_extensions: "true" });
const connection = await instance.connect();
await connection.run(`LOAD '${extension}'`);
await connection.run(readFileSync(macros, "utf8"));
console.log(JSON.stringify((await connection.runAndReadAll(query)).getRows()));
