import { expect, test } from "vitest";
import { collectSignal } from "../../src/cli/signal-flag.js";

test.each([
  ["SIMPLE=2", { signalName: "SIMPLE", intervals: [{ value: 2 }] }],
  ["SIMPLE=1,2", { signalName: "SIMPLE", intervals: [{ value: 1 }, { value: 2 }] }],
  [
    "SIMPLE=1@30m, 3@1h",
    {
      intervals: [
        { value: 1, duration: "30m" },
        { value: 3, duration: "1h" },
      ],
    },
  ],
  ["ELECTRICITY_PRICE=0.42EUR/kWh", { unit: "EUR/kWh", intervals: [{ value: 0.42 }] }],
  ["LOAD_DISPATCH:delta=-5 kW,1e3kW", { signalType: "delta", unit: "kW", intervals: [{ value: -5 }, { value: 1000 }] }],
  ["x-fan=0, 5", { intervals: [{ value: 0 }, { value: 5 }] }],
])("--signal %s", (text, signal) => {
  expect(collectSignal(text)).toMatchObject([signal]);
});

test.each([
  "ELECTRICITY_PRICE=0,42EUR/kWh",
  "LOAD_DISPATCH=1,500kW",
  "LOAD_CONTROL=0,5",
  "x-load=1,500.5",
  "x-load=1,500,000",
])("--signal %s is ambiguous", (text) => expect(() => collectSignal(text)).toThrow("A comma separates intervals"));

test.each(["SIMPLE", "SIMPLE=", "SIMPLE=high", "=2"])("--signal %s is refused", (text) => {
  expect(() => collectSignal(text)).toThrow(/Expected NAME=VALUE|is not a number/);
});

test("--signal with two units is refused", () => {
  expect(() => collectSignal("LOAD_DISPATCH=1kW,1MW")).toThrow("A signal has one unit.");
});
