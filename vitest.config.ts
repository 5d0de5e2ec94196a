import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/shared-servers.ts",
    // Generous, because they only bound a failure: every test waits for a condition.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // One more than the cores of a small machine, since many tests wait for other processes.
    maxWorkers: 3,
  },
});
