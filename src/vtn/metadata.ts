import { randomUUID } from "node:crypto";
import { eiResponse } from "../protocol/responses.js";
import type { Payload, PayloadOf } from "../protocol/schema/payload.js";
import type { Context, Duty, Push } from "./context.js";
import type { RegistrationRow } from "./store.js";

/** The exchange of oadrRegisterReport that follows a registration (rules 301 and 405). The VTN offers no reports. */
export class Metadata implements Duty {
  constructor(private readonly context: Context) {}

  due({ venID, metadataSent }: RegistrationRow): Push | undefined {
    if (metadataSent) return undefined;
    return {
      items: ["metadata"],
      send: () => ({ payload: { kind: "oadrRegisterReport", requestID: randomUUID(), venID } }),
    };
  }

  async registered(registration: RegistrationRow): Promise<void> {
    await this.context.state.commit([{ table: "registrations", row: { ...registration, metadataSent: true } }]);
  }

  register({ venID }: RegistrationRow, { requestID }: PayloadOf<"oadrRegisterReport">): Payload {
    return { kind: "oadrRegisteredReport", eiResponse: eiResponse(requestID), venID };
  }
}
