// A home's PostgreSQL database, which is only read.
import type { Home } from "../server/home.js";
import { databaseUrlOf, rightDatabaseOf, WrongDatabase } from "../server/home-database.js";
import { roleOf } from "../server/home-store.js";
import { type Database, FORMAT } from "../store/sql/migrations.js";
import { formatOf, lookAt, presentMembers, type ServerFacts, serverFactsOf } from "../store/sql/postgres/inspection.js";
import type { MemberRow } from "../store/sql/postgres/roll.js";
import { placeOf } from "../store/sql/postgres/url.js";
import { about, attempt, type Finding, fault, ok, skipped, type Verdict, warning } from "./finding.js";

export interface ExaminedDatabase {
  findings: Finding[];
  /** A VTN may be serving it from another home, and so have the component's link. */
  mayBeServed: boolean;
}

interface State extends ServerFacts {
  format: number;
  serving: MemberRow[];
}

const CONNECT =
  "Start PostgreSQL, make the role and the database, or correct the URL. " +
  "A password comes from the URL, PGPASSWORD or ~/.pgpass.";

export async function examineDatabase(home: Home, isRunning: boolean, limit: number): Promise<ExaminedDatabase> {
  const url = await attempt(() => databaseUrlOf(home));
  if (url instanceof Error) {
    return {
      findings: about("database", { store: fault(url.message, "Correct it, or unset it.") }),
      mayBeServed: true,
    };
  }
  const replicas = await judgeReplicas(home);
  if (url === undefined) {
    const store = await judgeStore(home, limit);
    return { findings: about("database", { store, replicas }), mayBeServed: store !== undefined };
  }
  const subject = `database ${placeOf(url)}`;
  const signal = AbortSignal.timeout(limit);
  const state = await attempt(() => lookAt(url, stateOf, signal));
  if (state instanceof Error) {
    const connection = fault(signal.aborted ? "It does not answer in time." : state.message, CONNECT);
    const unread = skipped("The database cannot be read.");
    return { findings: about(subject, { connection, format: unread, serving: unread, replicas }), mayBeServed: true };
  }
  const findings = about(subject, {
    connection: judgeServer(state),
    store: await judgeStore(home, limit),
    format: judgeFormat(state),
    serving: judgeServing(home, state, isRunning),
    replicas,
  });
  return { findings, mayBeServed: state.serving.length > 0 || state.format > FORMAT };
}

async function stateOf(db: Database): Promise<State> {
  const format = await formatOf(db);
  const members = format > FORMAT ? [] : await presentMembers(db);
  return { ...(await serverFactsOf(db)), format, serving: members.filter(({ role }) => role !== "visitor") };
}

async function judgeStore(home: Home, limit: number): Promise<Verdict | undefined> {
  const outcome = await attempt(() => rightDatabaseOf(home, AbortSignal.timeout(limit)));
  if (!(outcome instanceof Error)) return undefined;
  const { cause, message } = outcome;
  if (cause instanceof WrongDatabase) return fault(cause.detail, cause.cure);
  return fault(message, "Run `oadr doctor` as the user who runs the VTN, and mend what is named here.");
}

async function judgeReplicas(home: Home): Promise<Verdict | undefined> {
  if (!home.config.replicas) return undefined;
  const role = await attempt(() => roleOf(home));
  if (role instanceof Error) return fault(role.message, "Set that, or remove `replicas`.");
  return ok("The home has PostgreSQL and an external XMPP server.");
}

function judgeServer({ version, encoding, isReadOnly }: State): Verdict {
  if (isReadOnly) return fault("It is a standby, or read-only.", "Point the URL at the primary server.");
  if (encoding !== "UTF8") return fault(`Its encoding is ${encoding}.`, "Make one with `createdb --encoding UTF8`.");
  return ok(`PostgreSQL ${version} answers.`);
}

function judgeFormat({ format, mayCreateTables, serving }: State): Verdict {
  if (format === FORMAT) return ok(`It has this version's format, ${FORMAT}.`);
  if (format > FORMAT) {
    return fault(`Its format is ${format}, and this version reads up to ${FORMAT}.`, "Upgrade openadr-xmpp.");
  }
  const state = format === 0 ? "It has no tables yet" : `Its format is ${format}, and this version's is ${FORMAT}`;
  if (!mayCreateTables) {
    return fault(`${state}, and the role may not create tables.`, "Make the role the database's owner.");
  }
  if (serving.length > 0) return fault(`${state}. An older VTN is serving it.`, "Stop every replica, then start one.");
  return ok(`${state}. The first command that opens it sees to that.`);
}

function judgeServing({ config }: Home, { format, serving }: State, isRunning: boolean): Verdict {
  if (format > FORMAT) return skipped("The format is not known.");
  if (serving.length === 0) {
    const cure = "If it is not cut off, give the doctor the same OADR_DATABASE_URL as `oadr serve`.";
    return isRunning
      ? warning("This home's VTN is running, and is not serving it.", cure)
      : ok("Nobody is serving it.");
  }
  const named = ({ pid, host, role, reachable }: MemberRow): string =>
    `process ${pid} on ${host} (${role}${reachable ? "" : ", not attached to the XMPP server"})`;
  const detail = `It is served by ${serving.map(named).join(", ")}.`;
  const mayJoin = config.replicas && serving.every(({ role }) => role === "replica");
  if (!isRunning && !mayJoin) {
    return warning(
      `${detail} This home's VTN could not start beside that.`,
      'To share it, set "replicas": true in each oadr.json.',
    );
  }
  if (serving.every(({ reachable }) => reachable)) return ok(detail);
  return warning(detail, "Run `oadr doctor` on the home of each that is not attached.");
}
