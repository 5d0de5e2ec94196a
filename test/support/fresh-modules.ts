// The quick suites keep their workers, so that packages load once. Our own modules still start anew for each file, since
// those of the tests register their clean-up on import.
import { vi } from "vitest";

vi.resetModules();
