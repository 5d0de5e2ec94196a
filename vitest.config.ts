import { defineConfig } from "vitest/config";
import { SLOW_SUITES } from "./test/slow-suites.mjs";

const LIMITS = {
  // Generous, because they only bound a failure: every test waits for a condition.
  testTimeout: 60_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 30_000, interval: 20 } },
};

// Projects start in the order of their names, so the short files keep every worker busy to the end.
const LONG = { ...LIMITS, name: "long", include: SLOW_SUITES };
const QUICK = {
  ...LIMITS,
  name: "quick",
  include: ["test/**/*.test.ts"],
  exclude: SLOW_SUITES,
  isolate: false,
  setupFiles: "test/support/fresh-modules.ts",
};

export default defineConfig({
  test: {
    projects: (process.env.OADR_TEST_QUICK === "1" ? [QUICK] : [LONG, QUICK]).map((test) => ({ test })),
    globalSetup: "test/support/shared-servers.ts",
    // One more than the cores of a small machine, since many tests wait for other processes.
    maxWorkers: 3,
  },
});
