import { createHash, randomBytes } from "node:crypto";
import { inField, OadrError } from "../protocol/errors.js";
import { durationMs, isoTime } from "../protocol/time.js";
import { Turns } from "../protocol/turns.js";
import { checkName, noSuch } from "../vtn/names.js";
import type { Change, TokenRow, VtnStore } from "../vtn/store.js";

/** The name of the one in the home's api-token file, which the commands use. */
export const HOME_TOKEN = "home";

export interface TokenView extends Pick<TokenRow, "name" | "access"> {
  createdAt: string;
  expiresAt?: string;
}

/** A secret has 256 random bits, so a slow hash would add nothing. */
const hashOf = (secret: string): string => createHash("sha256").update(secret).digest("hex");
const isLive = ({ expiresAt = Number.POSITIVE_INFINITY }: TokenRow): boolean => Date.now() < expiresAt;

/** Who may use the API. */
export class Tokens {
  private readonly turns = new Turns();
  private isInDoubt = false;
  private reading: Promise<void> | undefined;

  private constructor(
    private readonly store: VtnStore,
    private readonly byHash: Map<string, TokenRow>,
  ) {}

  static async open(store: VtnStore, homeSecret: string): Promise<Tokens> {
    const home: TokenRow = { name: HOME_TOKEN, hash: hashOf(homeSecret), access: "write", createdAt: 0 };
    const rows = [...(await store.find("tokens", {})), home];
    return new Tokens(store, new Map(rows.map((row) => [row.hash, row])));
  }

  /** Another replica may have changed them. Until they have been read again, `current` waits. */
  doubt(): void {
    this.isInDoubt = true;
  }

  async current(): Promise<void> {
    if (!this.isInDoubt && !this.reading) return;
    this.reading = this.turns.take(() => this.readAgain());
    const { reading } = this;
    await reading.finally(() => {
      if (this.reading === reading) this.reading = undefined;
    });
  }

  private async readAgain(): Promise<void> {
    if (!this.isInDoubt) return;
    this.isInDoubt = false;
    const rows = await this.store.find("tokens", {}).catch((error: unknown) => {
      this.isInDoubt = true;
      throw error;
    });
    for (const { hash } of this.stored()) this.byHash.delete(hash);
    for (const row of rows) this.byHash.set(row.hash, row);
  }

  holderOf(secret: string): TokenRow | undefined {
    const row = this.byHash.get(hashOf(secret));
    return row && isLive(row) ? row : undefined;
  }

  stillHolds(token: TokenRow): boolean {
    return this.byHash.has(token.hash) && isLive(token);
  }

  list(): TokenView[] {
    return this.stored().filter(isLive).map(viewOf);
  }

  /** The secret is given here, and never again. */
  add(name: string, access: TokenRow["access"], lasts?: string): Promise<TokenView & { secret: string }> {
    return this.inTurn(async () => {
      inField("name", () => checkName("a token's name", name));
      if (name === HOME_TOKEN || this.list().some((each) => each.name === name)) {
        throw new OadrError("conflict", `A token is already named ${JSON.stringify(name)}.`, { field: "name" });
      }
      const createdAt = Date.now();
      const expiresAt = lasts === undefined ? undefined : createdAt + durationMs(lasts, createdAt);
      if (expiresAt !== undefined && !(expiresAt > createdAt && expiresAt < Date.UTC(9999, 0))) {
        throw new OadrError("invalid", "A token lasts for a positive time, such as 90d.", { field: "lasts" });
      }
      const secret = `oadr_${randomBytes(32).toString("base64url")}`;
      const row = { name, hash: hashOf(secret), access, createdAt, expiresAt };
      await this.replace(
        this.stored().filter((each) => !isLive(each)),
        [row],
      );
      return { ...viewOf(row), secret };
    });
  }

  revoke(name: string): Promise<void> {
    return this.inTurn(async () => {
      if (name === HOME_TOKEN) {
        throw new OadrError("conflict", "To change the home's own token, replace its api-token file and restart.");
      }
      const row = this.stored().find((each) => each.name === name);
      if (!row)
        throw noSuch(
          "token",
          name,
          this.list().map((each) => each.name),
          "oadr token list",
        );
      await this.replace([row], []);
    });
  }

  /** Apart from any other replica's change to them. */
  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { sharing } = this.store;
    return this.turns.take(sharing ? () => sharing.inTurn(() => this.readAgain().then(work)) : work);
  }

  private stored(): TokenRow[] {
    return [...this.byHash.values()].filter(({ name }) => name !== HOME_TOKEN);
  }

  private async replace(gone: readonly TokenRow[], added: readonly TokenRow[]): Promise<void> {
    const change =
      (remove: boolean) =>
      (row: TokenRow): Change => ({ table: "tokens", row, remove });
    await this.store.write([...gone.map(change(true)), ...added.map(change(false))]);
    for (const { hash } of gone) this.byHash.delete(hash);
    for (const row of added) this.byHash.set(row.hash, row);
  }
}

function viewOf({ name, access, createdAt, expiresAt }: TokenRow): TokenView {
  return {
    name,
    access,
    createdAt: isoTime(createdAt),
    expiresAt: expiresAt === undefined ? undefined : isoTime(expiresAt),
  };
}
