// Loaded into the soak's VTN with --import. It collects the garbage, and notes what is left.
import { appendFileSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

const { OADR_SOAK_VTN_HEAP: file, OADR_SOAK_HEAP_SECONDS: period } = process.env;
const { gc } = globalThis;
if (!file || !gc) throw new Error("The heap probe needs OADR_SOAK_VTN_HEAP and --expose-gc.");

if (isMainThread) {
  setInterval(() => {
    // The second collection counts off the buffers that the first has freed.
    gc();
    gc();
    const { heapUsed, external } = process.memoryUsage();
    appendFileSync(file, `${Date.now() / 1000} ${heapUsed + external}\n`);
  }, 1000 * Number(period)).unref();
}
