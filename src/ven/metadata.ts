import { randomUUID } from "node:crypto";
import { eiResponse } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import { Need } from "./chores.js";
import type { Context, ServiceChore } from "./context.js";
import type { VenRegistration } from "./store.js";

/** The exchange of oadrRegisterReport that follows a registration (rules 301 and 405). The VEN offers no reports. */
export class Metadata implements ServiceChore {
  readonly need = new Need();

  constructor(private readonly context: Context) {}

  isDue(): boolean {
    return this.need.isDue;
  }

  run({ venID }: VenRegistration): Promise<void> {
    return this.need.meet(() => this.context.tell({ kind: "oadrRegisterReport", requestID: randomUUID(), venID }));
  }

  register({ venID }: VenRegistration, { requestID }: PayloadOf<"oadrRegisterReport">): Payload {
    return { kind: "oadrRegisteredReport", eiResponse: eiResponse(requestID), venID };
  }
}
