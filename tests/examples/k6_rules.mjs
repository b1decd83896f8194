// Runs a k6 script against stand-ins for what k6 documents, and prints when it would send.
// Each VU has its own copy of the script, `open` works only at start-up, and a VU's timers run
// on a clock of its own, so no time passes.
import { readFileSync } from "node:fs";
import vm from "node:vm";

const [script, plan] = process.argv.slice(2);
const sent = [];

async function runVu(number) {
  let now = 0;
  let starting = true;
  const modules = {
    "k6/data": { SharedArray: function (_, make) { return Object.freeze(make()); } },
    "k6/execution": { default: { scenario: { startTime: 0, iterationInTest: number } } },
    "k6/http": { default: { asyncRequest: () => (sent.push(now), new Promise(() => {})) } },
    "k6/metrics": { Trend: class { add() {} } },
  };
  const context = vm.createContext({
    __ENV: { PLAN: plan, URL: "unused" },
    Date: { now: () => now },
    open: (path) => (starting ? readFileSync(path, "utf8") : undefined),
    setTimeout: (wake, milliseconds) => ((now += milliseconds), wake()),
  });
  const module = new vm.SourceTextModule(readFileSync(script, "utf8"), { context });
  await module.link((name) => {
    const names = Object.keys(modules[name]);
    const fill = function () { names.forEach((at) => this.setExport(at, modules[name][at])); };
    return new vm.SyntheticModule(names, fill, { context });
  });
  await module.evaluate();
  starting = false;
  await module.namespace.default();
  return module.namespace.options.scenarios.plan;
}

const scenario = await runVu(0);
for (let number = 1; number < scenario.vus; number++) await runVu(number);
console.log(JSON.stringify({ scenario, sent }));
