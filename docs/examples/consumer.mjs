// npm install redis@4 && node consumer.mjs REDIS_URL [NAMESPACE [SHARDS]]
import { setTimeout as pause } from "node:timers/promises";
import { createClient } from "redis";

const [url, namespace = "pitplan", shards = 1] = process.argv.slice(2);
const [group, consumer] = ["workshop", "one"];
const revisions = new Map(); // In a real consumer, store these with the plans.

function apply(plan) {
  const last = revisions.get(plan.vehicle_id);
  if (last !== undefined && plan.revision !== last + 1) console.warn(plan.vehicle_id, "went from", last, "to", plan.revision);
  revisions.set(plan.vehicle_id, plan.revision);
  console.log(plan.vehicle_id, plan.revision, plan.visits[0]?.start, plan.visits[0]?.components);
}

async function read(redis, key) {
  await redis.xGroupCreate(key, group, "0", { MKSTREAM: true }).catch((error) => {
    if (!error.message.startsWith("BUSYGROUP")) throw error;
  });
  // First what was read before and not acknowledged, then what is new.
  for (let id = "0"; ; ) {
    const reply = await redis.xReadGroup(group, consumer, { key, id }, { COUNT: 100, BLOCK: 5000 });
    const entries = reply?.[0].messages ?? [];
    if (!entries.length) id = ">";
    for (const entry of entries) {
      apply(JSON.parse(entry.message.__data__));
      await redis.xAck(key, group, entry.id);
    }
  }
}

async function follow(key) {
  const redis = await createClient({ url }).on("error", () => {}).connect();
  for (;;) {
    await read(redis, key).catch((error) => console.error(key, error.message));
    await pause(1000);
  }
}

await Promise.all(Array.from({ length: Number(shards) }, (_, shard) => follow(`${namespace}:{${shard}}:plan-update`)));
