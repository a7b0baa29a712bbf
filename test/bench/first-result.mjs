// Prints a plugin's first result, and lives on until its input ends, so that the CPU time of its processes can be read.
// With no data folder, it imports the plugin in plain Node.
const [file, dataDir] = process.argv.slice(2);
const host = dataDir && (await (await import('../../dist/host/index.js')).createHost({ dataDir }));
const exports = host ? (await host.load(file)).exports : await import(file);
console.log(await (exports.main ?? exports.echo)(1));
process.stdin.on('end', () => host?.close()).resume();
