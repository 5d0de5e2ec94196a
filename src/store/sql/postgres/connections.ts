import { randomBytes } from "node:crypto";
import { Kysely, PostgresDialect, type PostgresPool, type PostgresPoolClient } from "kysely";
import pg from "pg";
import { messageOf, OadrError } from "../../../protocol/errors.js";
import { SECOND } from "../../../protocol/time.js";
import type { Database } from "../migrations.js";
import { placeOf } from "./url.js";

/** A member that has not been heard from for this long loses its leases, and its open transactions. */
export const LEASE_TIME = 10 * SECOND;
const CONNECT_TIMEOUT = 5 * SECOND;
/** In each of the two pools. */
const MOST_CONNECTIONS = 6;

/** Whatever the URL and the server's defaults say. A commit has to be on disk before anyone is told of it. */
const SETTINGS = `select set_config('application_name', $1, false),
  set_config('idle_in_transaction_session_timeout', '${LEASE_TIME}', false),
  set_config('default_transaction_isolation', 'read committed', false),
  set_config('extra_float_digits', '1', false),
  set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)`;
/** The classes of SQLSTATE for a connection's end and for a server's stop, and a standby's refusal to write. */
const ENDS_CONNECTION = /^(08|57P|25P03|25006)/;

const getTypeParser = (oid: number, format?: "text" | "binary"): unknown =>
  oid === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(oid, format);

/** As SQLite would keep it. PostgreSQL's text has no room for U+0000. */
function storable(value: unknown): unknown {
  if (typeof value === "string") return value.includes("\0") ? value.replaceAll("\0", "\uFFFD") : value;
  return Number.isNaN(value) ? null : value;
}

/** One process's connections to PostgreSQL. */
export class Connections {
  /** What each of their application_names starts with. Other members find them by that name. */
  readonly family = `oadr-${randomBytes(6).toString("hex")}`;
  /** For reading. Destroying it ends them all. */
  readonly db: Database;
  /** For commits, leases and mail, which slow reads must not keep waiting. */
  readonly control: Database;
  /** A connection that was in use has failed, so the outcome of a commit may be unknown. */
  onLost: (error: Error) => void = () => {};
  private generation = 0;
  private readonly pools: pg.Pool[] = [];
  private readonly open = new Set<pg.Client>();
  private readonly wrappers = new WeakMap<pg.PoolClient, PostgresPoolClient>();

  constructor(private readonly url: string) {
    this.db = this.pooled(() => this.end());
    this.control = this.pooled(async () => {});
  }

  /** That of the connections that are open now. */
  get name(): string {
    return `${this.family}-${this.generation}`;
  }

  /** A connection outside the pool, for LISTEN. */
  async dedicated(): Promise<pg.Client> {
    const client = new pg.Client(this.settings());
    this.watch(client);
    await client.connect().catch((cause: unknown) => this.unreachable(cause));
    await client.query(SETTINGS, [this.name]);
    return client;
  }

  /** Fails every query that is waiting for a server which may never answer. */
  destroyAll(): void {
    this.generation++;
    for (const client of this.open) client.connection.stream.destroy();
  }

  private pooled(end: () => Promise<void>): Database {
    const watch = (client: pg.Client): void => this.watch(client);
    // From its start, since a login that fails on this side leaves its socket open.
    class Client extends pg.Client {
      constructor(settings?: pg.ClientConfig) {
        super(settings);
        watch(this);
      }
    }
    // It drops an idle connection that fails.
    const own = new pg.Pool({ ...this.settings(), max: MOST_CONNECTIONS, Client }).on("error", () => {});
    this.pools.push(own);
    const pool: PostgresPool = { connect: () => this.take(own), end };
    return new Kysely({ dialect: new PostgresDialect({ pool }) });
  }

  private settings(): pg.ClientConfig {
    return {
      connectionString: this.url,
      connectionTimeoutMillis: CONNECT_TIMEOUT,
      keepAlive: true,
      types: { getTypeParser } as pg.CustomTypesConfig,
    };
  }

  private watch(client: pg.Client): void {
    this.open.add(client);
    // A query that is under way, or the next one, reports it.
    client.on("error", () => {}).on("end", () => this.open.delete(client));
  }

  private async take(pool: pg.Pool): Promise<PostgresPoolClient> {
    const client = await pool.connect().catch((cause: unknown) => this.unreachable(cause));
    const known = this.wrappers.get(client);
    if (known) return known;
    const wrapper = this.wrap(client);
    this.wrappers.set(client, wrapper);
    await wrapper.query(SETTINGS, [this.name]).catch((error: unknown) => {
      client.release(true);
      throw error;
    });
    return wrapper;
  }

  private wrap(client: pg.PoolClient): PostgresPoolClient {
    let loss: Error | undefined;
    const query = (text: string, values: readonly unknown[]): Promise<unknown> =>
      client.query(text, values.map(storable)).catch((cause: unknown) => {
        if (cause instanceof pg.DatabaseError && !ENDS_CONNECTION.test(cause.code ?? "")) throw cause;
        // The rollback that follows must not hide the cause.
        if (loss) throw loss;
        loss = this.unavailable(cause);
        this.onLost(loss);
        throw loss;
      });
    return { query, release: () => client.release(loss) } as PostgresPoolClient;
  }

  private unreachable(cause: unknown): never {
    throw this.unavailable(cause);
  }

  private unavailable(cause: unknown): OadrError {
    return new OadrError("unavailable", `Cannot use the database ${placeOf(this.url)}: ${messageOf(cause)}`, {
      cause,
    });
  }

  private async end(): Promise<void> {
    const timer = setTimeout(() => this.destroyAll(), CONNECT_TIMEOUT);
    await Promise.all(this.pools.map((pool) => pool.end())).finally(() => clearTimeout(timer));
    this.destroyAll();
  }
}
