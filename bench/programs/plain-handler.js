// The usual way to write a NIP-05 Lambda. Its two dependencies are loaded from node_modules.
import { DynamoDBClient, GetItemCommand } from '@aws-sdk/client-dynamodb';
import winston from 'winston';

const client = new DynamoDBClient();
const log = winston.createLogger({
  format: winston.format.json(),
  transports: [new winston.transports.Stream({ stream: process.stderr })],
});

export async function handler({ queryStringParameters: { name } }) {
  const { Item } = await client.send(
    new GetItemCommand({ TableName: process.env.ROOST_TABLE_NAMES, Key: { name: { S: name } } }),
  );
  log.info('request', { name });
  return { statusCode: 200, body: JSON.stringify({ names: { [name]: Item.payload.M.pubkey.S } }) };
}
