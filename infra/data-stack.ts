import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { AttributeType, BillingMode, ProjectionType, Table } from 'aws-cdk-lib/aws-dynamodb';
import { BlockPublicAccess, Bucket, BucketEncryption, HttpMethods } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import type { Config } from '../lambdas/shared/config/schema.ts';
import {
  BUCKET_NAMES,
  type BucketName,
  EXPIRY_ATTRIBUTE,
  TABLE_NAMES,
  type TableName,
  TABLES,
} from '../lambdas/shared/resources.ts';
import { acknowledge } from './acknowledge.ts';
import { bucketNameOf, constructId, tableNameOf } from './physical-names.ts';
import { deployableConfig, type RoostStackProps } from './stack-props.ts';

/** Every table and bucket. They outlive the stack, and their logical IDs never change. */
export class DataStack extends Stack {
  readonly config: Config;
  readonly tables: Record<TableName, Table>;
  readonly buckets: Record<BucketName, Bucket>;

  constructor(scope: Construct, id: string, props: RoostStackProps = {}) {
    super(scope, id, {
      description: "Roost's tables and buckets, which are kept when the stack is deleted",
      ...props,
    });
    this.config = deployableConfig(props);
    this.tables = Object.fromEntries(
      TABLE_NAMES.map((name) => [name, this.addTable(name)]),
    ) as DataStack['tables'];
    this.buckets = Object.fromEntries(
      BUCKET_NAMES.map((name) => [name, this.addBucket(name)]),
    ) as DataStack['buckets'];
    // The web page downloads presigned segments. The signature is the access check, not the origin.
    this.buckets.archives.addCorsRule({ allowedMethods: [HttpMethods.GET], allowedOrigins: ['*'] });
  }

  private addTable(name: TableName): Table {
    const { partitionKey, sortKey, expiring, index } = TABLES[name];
    const table = new Table(this, `${constructId(name)}Table`, {
      tableName: tableNameOf(this.config, name),
      partitionKey: { name: partitionKey, type: AttributeType.STRING },
      sortKey: sortKey ? { name: sortKey, type: AttributeType.STRING } : undefined,
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: expiring ? EXPIRY_ATTRIBUTE : undefined,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      deletionProtection: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    if (index) {
      table.addGlobalSecondaryIndex({
        indexName: index.name,
        partitionKey: { name: index.partitionKey, type: AttributeType.NUMBER },
        sortKey: { name: index.sortKey, type: AttributeType.NUMBER },
        projectionType: ProjectionType.INCLUDE,
        nonKeyAttributes: index.include,
      });
    }
    return table;
  }

  /** Not versioned, so that erasing an archive really erases it. */
  private addBucket(name: BucketName): Bucket {
    const bucket = new Bucket(this, `${constructId(name)}Bucket`, {
      bucketName: bucketNameOf(this.config, name, this),
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      lifecycleRules: [{ abortIncompleteMultipartUploadAfter: Duration.days(1) }],
      removalPolicy: RemovalPolicy.RETAIN,
    });
    acknowledge(bucket, {
      S1: "Only Roost's own roles reach the bucket, and access logs would cost more than what it stores.",
    });
    return bucket;
  }
}
