// A reading's quality code in words (IEC 61968-9, Annex D).
import { fieldsOf, type Table, table } from "./dotted.js";

const SYSTEMS = ["", "end device", "metering network", "meter data management", "another system", "an outside source"];

/** An index of 0 adds nothing to its category. */
const CATEGORIES: Record<number, [name: string, indexes?: Table]> = {
  0: ["valid", table("1=Validated")],
  1: [
    "diagnostics",
    table(`
      1=BatteryLow 3=SensorFailure 4=WatchdogFlag 5=ParityError 6=CRCError 7=RAMChecksumError 8=ROMChecksumError
      9=ClockError`),
  ],
  2: ["power quality", table("1=ExcessiveOutageCount 2=PqCounter 3=ServiceDisconnectSwitching 32=PowerFail")],
  3: [
    "tamper",
    table("1=CoverOpened 2=LogicalDisconnect 3=RevenueProtectionSuspect 4=ReverseRotation 5=StaticDataFlag"),
  ],
  4: [
    "data collection",
    table(`
      1=OverflowConditionDetected 2=PartialInterval 3=LongInterval 4=SkippedInterval 5=TestData 6=ConfigurationChanged
      7=NotRecording 8=ResetOccurred 9=ClockChanged 10=LoadControlOccurred 16=DstInEffect 64=ClockSetForward
      128=ClockSetBackward 129=FailedProbeAttempt 130=CustomerRead 131=ManualRead 259=DstChangeOccurred`),
  ],
  5: ["failed reasonability", table("256=DataOutsideExpectedRange 257=ErrorCode 258=Suspect 259=KnownMissingRead")],
  6: [
    "failed validation",
    table(`
      1=ZeroUsageOnActiveMeter 2=UsageOnInactiveMeter 3=UsageAboveMaximum 4=UsageBelowMinimum 5=UsageAboveMaximumPct
      6=UsageBelowMinimumPct 9=TOUSumCheckFailure`),
  ],
  7: ["edited", table("1=ManuallyAdded 3=ManuallyRejected")],
  8: ["estimated"],
  9: ["oscillatory"],
  10: ["questionable", table("1=ManuallyAccepted")],
  11: ["derived", table("1=Inferred")],
  12: ["projected"],
};

/** Throws an `OadrError` that says what is wrong. */
export function describeQuality(code: string): string {
  const fields = ["system", "category", "index"] as const;
  const { system, category, index } = fieldsOf(code, { name: "a quality code", fields });
  const [name, indexes] = CATEGORIES[category] ?? [`category=${category}`];
  const detail = index === 0 ? "" : `, ${indexes?.get(index) ?? `index=${index}`}`;
  return `${name}${detail}${system === 0 ? "" : ` (${SYSTEMS[system] ?? `system=${system}`})`}`;
}
