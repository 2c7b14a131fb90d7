export default function stop() {
  globalThis.dynamoDbLocal.kill();
}
