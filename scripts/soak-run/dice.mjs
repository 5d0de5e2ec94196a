import { uniformFloat64 } from "pure-rand/distribution/uniformFloat64";
import { mersenne } from "pure-rand/generator/mersenne";

/** The same throws for the same seed. */
export class Dice {
  #generator;

  /** @param {number} seed */
  constructor(seed) {
    this.#generator = mersenne(seed);
  }

  /**
   * @param {number} least
   * @param {number} most
   */
  between(least, most) {
    return least + uniformFloat64(this.#generator) * (most - least);
  }

  /**
   * @template T
   * @param {readonly T[]} items
   */
  pick(items) {
    return items[Math.floor(this.between(0, items.length))];
  }

  /**
   * @template T
   * @param {readonly T[]} items
   */
  shuffled(items) {
    const keyed = items.map((item) => ({ item, key: this.between(0, 1) }));
    return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
  }
}
