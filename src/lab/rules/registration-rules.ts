// What one request to register can break.
import type { PayloadOf } from "../../protocol/schema/payload.js";
import { type Breaches, shall } from "./breach.js";
import { isBlank } from "./values.js";

export function* registrationBreaches(request: PayloadOf<"oadrCreatePartyRegistration">): Breaches {
  const { kind, oadrTransportName, oadrHttpPullModel, oadrTransportAddress, registrationID, venID } = request;
  if (oadrTransportName === "simpleHttp" && oadrHttpPullModel === undefined) {
    yield shall("402", kind, "an oadrHttpPullModel with simpleHttp", "a registration without one");
  }
  if (oadrHttpPullModel === false && isBlank(oadrTransportAddress)) {
    yield shall("402", kind, "an oadrTransportAddress from a VEN that does not pull", "a registration without one");
  }
  if (!isBlank(registrationID) && isBlank(venID)) {
    yield shall("402", kind, "a venID when registering again", "a registrationID and no venID");
  }
}
