// npm install redis@4 && node consumer.mjs redis://127.0.0.1:6379
import { createClient } from "redis";

const [stream, group, consumer] = ["pitplan:{0}:plan-update", "workshop", "one"];
const redis = await createClient({ url: process.argv[2] }).on("error", console.error).connect();
await redis.xGroupCreate(stream, group, "0", { MKSTREAM: true }).catch((error) => {
  if (!error.message.startsWith("BUSYGROUP")) throw error;
});

const revisions = new Map(); // In a real consumer, store these with the plans.
let id = "0"; // First what an earlier run read and did not acknowledge, then what is new.
for (;;) {
  const reply = await redis.xReadGroup(group, consumer, { key: stream, id }, { COUNT: 100, BLOCK: 5000 });
  const entries = reply?.[0].messages ?? [];
  if (!entries.length) id = ">";
  for (const entry of entries) {
    const plan = JSON.parse(entry.message.__data__);
    const last = revisions.get(plan.vehicle_id);
    if (last !== undefined && plan.revision !== last + 1) console.warn(plan.vehicle_id, "went from", last, "to", plan.revision);
    revisions.set(plan.vehicle_id, plan.revision);
    console.log(plan.vehicle_id, plan.revision, plan.visits[0]?.start, plan.visits[0]?.components);
    await redis.xAck(stream, group, entry.id);
  }
}
