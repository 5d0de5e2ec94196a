/** Runs pieces of work one after another, in the order in which they were asked for. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();

  take<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work);
    this.last = result.then(nothing, nothing);
    return result;
  }
}

/** The same for each of many keys. A key that has no work takes no memory. */
export class TurnsByKey {
  private readonly last = new Map<string, Promise<unknown>>();

  take<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.last.get(key) ?? Promise.resolve()).then(work);
    const leave = (): void => {
      if (this.last.get(key) === ended) this.last.delete(key);
    };
    const ended = result.then(leave, leave);
    this.last.set(key, ended);
    return result;
  }
}

function nothing(): void {}
