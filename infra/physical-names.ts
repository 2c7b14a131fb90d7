import { Aws, type Stack } from 'aws-cdk-lib';
import type { Config } from '../lambdas/shared/config/schema.ts';
import type { BucketName, TableName } from '../lambdas/shared/resources.ts';

// Fixed names let a new deployment take over what `cdk destroy` kept, and spare the stacks any export.

export function tableNameOf({ stack_name }: Config, table: TableName): string {
  return `${stack_name}-${table}`;
}

/** Plain text once the account and region are known: CloudFormation imports nothing by a computed name. */
export function bucketNameOf({ stack_name }: Config, bucket: BucketName, { account, region }: Stack): string {
  return `${stack_name.toLowerCase()}-${bucket}-${account}-${region}`;
}

/** CloudFront's policies and functions, and dashboards, share one namespace across regions. */
export function globalNameOf({ stack_name }: Config, part: string): string {
  return `${stack_name}-${part}-${Aws.REGION}`;
}

/** `picture-worker` as `PictureWorker`. */
export function constructId(name: string): string {
  return name.replace(/(?:^|-)(\w)/g, (_, letter: string) => letter.toUpperCase());
}
