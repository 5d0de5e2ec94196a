/** Runs pieces of work one after another, in the order in which they were asked for. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();

  take<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    this.last = result.then(nothing, nothing);
    return result;
  }
}

function nothing(): void {}
