import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { type TableName, VARIABLES } from '../resources.ts';
import { Table } from '../storage/table.ts';
import { PROMPT_REQUESTS, requireVariable } from './environment.ts';

export function tablesFromEnvironment<Name extends TableName>(...names: Name[]): Record<Name, Table> {
  const client = new DynamoDBClient({ requestHandler: PROMPT_REQUESTS });
  const tables = names.map((name) => [name, new Table(client, requireVariable(VARIABLES.table(name)))]);
  return Object.fromEntries(tables) as Record<Name, Table>;
}
