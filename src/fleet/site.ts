import type { Ven } from "../ven/ven.js";

/** A simulated site, which sheds a quarter of its load for each level of SIMPLE. */
export class Site {
  private level = 0;

  /** What its VEN declares. */
  readonly device = { signals: ["SIMPLE"], meters: [{ rID: "power", unit: "kW", read: (): number => this.kilowatts }] };

  /** Sites differ in size by their number. */
  constructor(private readonly number: number) {}

  get kilowatts(): number {
    return (8 + 2 * (this.number % 4)) * (1 - this.level / 4);
  }

  obey(ven: Ven): void {
    ven.on("signal", ({ value = 0 }) => {
      this.level = value;
    });
  }
}
