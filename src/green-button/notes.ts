import { shorten } from "../xml/error.js";

const MOST_EXAMPLES = 3;

/** What was left out or changed. There is one sentence for each reason, however often it applied. */
export class Notes {
  private readonly reasons = new Map<string, { count: number; examples: Set<string>; hasMore: boolean }>();

  add(reason: string, example?: string, count = 1): void {
    const known = this.reasons.get(reason) ?? { count: 0, examples: new Set<string>(), hasMore: false };
    this.reasons.set(reason, known);
    known.count += count;
    if (example === undefined || known.examples.has(example)) return;
    if (known.examples.size < MOST_EXAMPLES) known.examples.add(example);
    else known.hasMore = true;
  }

  get all(): string[] {
    return [...this.reasons].map(([reason, { count, examples, hasMore }]) => {
      const named = [...examples].map((example) => shorten(example, 120)).join("; ");
      return `${reason}: ${count}${named && ` (${named}${hasMore ? "; and more" : ""})`}.`;
    });
  }
}
