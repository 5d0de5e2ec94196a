import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { codeBlocks } from "../support/manual.js";
import { Operator } from "../support/oadr.js";
import { JULY, usageFeed } from "./feeds.js";

const PAGE = "docs/green-button.md";

test("the manual's commands do what it says, and a feed may be larger than other requests", async () => {
  const operator = await Operator.withHome();
  const path = (name) => join(operator.directory, name);
  copyFileSync(new URL("../../examples/green-button.xml", import.meta.url), path("green-button.xml"));
  const results = [];
  for (const line of codeBlocks(PAGE, "sh")[0].trim().split("\n")) {
    const [command, file] = line.split(" > ");
    const result = await operator.run(...command.split(" ").slice(1));
    expect(result.status, result.stderr).toBe(0);
    if (file) writeFileSync(path(file), result.stdout);
    results.push(result);
  }
  expect(results[1].stdout).toBe(codeBlocks(PAGE, "text")[0]);
  expect(results[3].stderr).toContain("0 added, 0 replaced, 2 already there.");

  writeFileSync(path("large.xml"), usageFeed(JULY, [1]) + " ".repeat(9_000_000));
  expect((await operator.json("report", "import", "large.xml", "--ven", "site-1")).series).toMatchObject([
    { added: 1 },
  ]);
});
