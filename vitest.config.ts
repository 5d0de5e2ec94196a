import { defineConfig } from "vitest/config";
import { SLOW_SUITES } from "./test/slow-suites.mjs";

const QUICK = { exclude: SLOW_SUITES, isolate: false, setupFiles: "test/support/fresh-modules.ts" };

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    ...(process.env.OADR_TEST_QUICK === "1" && QUICK),
    globalSetup: "test/support/shared-servers.ts",
    // Generous, because they only bound a failure: every test waits for a condition.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // One more than the cores of a small machine, since many tests wait for other processes.
    maxWorkers: 3,
  },
});
