import { showNetwork } from "./network.js";
import { showStation } from "./station.js";
import vocabulary from "./vocabulary.js";

const station = new URLSearchParams(location.search).get("station");
if (vocabulary.network && !station) showNetwork();
else showStation(vocabulary.network ? station : null);
