import "uplot/dist/uPlot.min.css";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/layout.css";
import "./styles/tables.css";
import "./styles/charts.css";
import "./styles/programs.css";
import { render, type VNode } from "preact";
import { session, takeTokenFromAddress } from "./data/session.js";
import { useWatched } from "./data/watched.js";
import { followAddress } from "./route.js";
import { Shell } from "./shell.js";
import { SignIn } from "./sign-in.js";

function Console(): VNode {
  const { token, wasRefused } = useWatched(session);
  return token ? <Shell key={token} /> : <SignIn wasRefused={wasRefused} />;
}

function readAddress(): void {
  takeTokenFromAddress();
  followAddress();
}

readAddress();
window.addEventListener("hashchange", readAddress);
render(<Console />, document.body);
