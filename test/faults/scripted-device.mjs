// A device on the built library. Usage: node scripted-device.mjs BUNDLE OPTIONS
// It prints what its VEN says, and calls the VEN's methods as the lines { id, method, args } of its input tell it.
import { createInterface } from "node:readline";
import { openVen } from "../../dist/device/index.js";

const print = (type, details) => console.log(JSON.stringify({ type, ...details }));
const options = JSON.parse(process.argv[3]);

// No two samples have the same value, so each can be looked for at the VTN.
let count = 0;
for (const meter of options.meters?.filter(({ read }) => read) ?? []) {
  meter.read = () => {
    print("sample", { rID: meter.rID, value: ++count });
    return count;
  };
}

const ven = await openVen(process.argv[2], options);
for (const type of ["connection", "registration", "event", "signal", "refusal", "response"]) {
  ven.on(type, (details) => print(type, details));
}
ven.on("signal", ({ value }) => value !== undefined && options.diesOnSignal && process.kill(process.pid, "SIGKILL"));
ven.on("error", ({ message }) => print("error", { message }));
await ven.start();
print("started");

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, args } = JSON.parse(line);
  ven[method](...args).then(
    (value) => print("result", { id, value }),
    ({ message }) => print("result", { id, error: message }),
  );
}
await ven.stop();
