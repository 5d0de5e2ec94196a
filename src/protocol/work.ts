/** Counts work in flight, so that whoever stops can wait for it. */
export class Work {
  private count = 0;
  private readonly waiting: (() => void)[] = [];

  track<T>(work: Promise<T>): Promise<T> {
    this.count++;
    work.then(this.ended, this.ended);
    return work;
  }

  async idle(): Promise<void> {
    if (this.count > 0) await new Promise<void>((resolve) => this.waiting.push(resolve));
  }

  private readonly ended = (): void => {
    if (--this.count === 0) for (const resolve of this.waiting.splice(0)) resolve();
  };
}
