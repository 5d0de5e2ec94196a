import { Work } from "../../protocol/work.js";
import type { Peer, Routing, VtnTransport } from "../../transport/transport.js";
import type { Arrival, Context } from "../context.js";
import type { Identities } from "../identities.js";
import { LEASES, leaseNumberOf, type Sharing } from "../sharing.js";
import { BETWEEN_REPLICAS, Forwarding } from "./forwarding.js";

/** What the replica that holds a VEN's lease does. */
export interface Owner {
  serve(arrival: Arrival): Promise<void>;
  /** The VEN has a new connection. */
  welcome(transport: VtnTransport, peer: Peer): void;
}

/** Sees that each payload and each new connection is dealt with by the holder of its lease, and by no other. */
export class Reception {
  private readonly underWay = Array.from({ length: LEASES }, () => new Work());
  /** For a lease that is taken after they came. */
  private readonly connected = new Map<string, { transport: VtnTransport; peer: Peer }>();
  private readonly forwarding: Forwarding;

  constructor(
    context: Context,
    private readonly sharing: Sharing,
    private readonly identities: Identities,
    private readonly owner: Owner,
  ) {
    this.forwarding = new Forwarding(context, {
      serve: (arrival) => void (this.serveIfHeld(this.leaseNumberOf(arrival.peer), arrival) ?? refuse(arrival)),
      isPushedTo: (peer) => context.state.registrations.get(this.venIDOf(peer) ?? "")?.address !== undefined,
    });
  }

  async receive(arrival: Arrival, routing: Routing | undefined): Promise<void> {
    if (this.venIDOf(arrival.peer) === undefined && !(await this.hasCaughtUp())) return refuse(arrival);
    const number = this.leaseNumberOf(arrival.peer);
    const served = this.serveIfHeld(number, arrival, routing);
    if (served) return served;
    if (routing) return routing.routedBy === number ? refuse(arrival) : routing.handBack(number);
    const holder = this.sharing.holderOf(number);
    return holder === undefined ? refuse(arrival) : this.forwarding.forward(holder, arrival);
  }

  presence(transport: VtnTransport, peer: Peer, online: boolean): void {
    const key = `${peer.fingerprint} ${peer.address}`;
    if (!online) return void this.connected.delete(key);
    this.connected.set(key, { transport, peer });
    const welcome = (): void => {
      if (this.sharing.serves(this.leaseNumberOf(peer))) this.owner.welcome(transport, peer);
    };
    if (this.venIDOf(peer) === undefined) void this.hasCaughtUp().then(welcome);
    else welcome();
  }

  taken(leases: ReadonlySet<number>): void {
    for (const { transport, peer } of this.connected.values()) {
      if (leases.has(this.leaseNumberOf(peer))) this.owner.welcome(transport, peer);
    }
  }

  /** For leases that take no more payloads. */
  async idle(leases: readonly number[]): Promise<void> {
    for (const number of leases) await this.underWay[number]?.idle();
  }

  private serveIfHeld(number: number, arrival: Arrival, routing?: Routing): Promise<void> | undefined {
    const epoch = this.sharing.epochOf(number);
    if (epoch === undefined || !this.sharing.serves(number)) return undefined;
    routing?.answerUnder({ number, epoch });
    return this.underWay[number]?.track(this.owner.serve(arrival));
  }

  /** A stranger may have been enrolled at another replica a moment ago. */
  private hasCaughtUp(): Promise<boolean> {
    return this.sharing.catchUp().then(
      () => true,
      () => false,
    );
  }

  private venIDOf(peer: Peer): string | undefined {
    return (peer.fingerprint ? this.identities.holderOf(peer.fingerprint) : this.identities.venOf(peer))?.venID;
  }

  private leaseNumberOf(peer: Peer): number {
    return leaseNumberOf(this.venIDOf(peer) ?? peer.fingerprint ?? peer.address);
  }
}

const refuse = ({ reply }: Arrival): Promise<void> => reply(BETWEEN_REPLICAS).catch(() => {});
