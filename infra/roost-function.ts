import { ArnFormat, Aws, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import type { IDistribution } from 'aws-cdk-lib/aws-cloudfront';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as LambdaTarget } from 'aws-cdk-lib/aws-events-targets';
import { type Conditions, PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { type FunctionName, FUNCTIONS, type FunctionSpec } from '../lambdas/manifest.ts';
import type { Config } from '../lambdas/shared/config/schema.ts';
import {
  BUCKET_NAMES,
  type BucketName,
  HEALTH_PROBE,
  QUEUE_NAMES,
  TABLE_NAMES,
  type TableName,
  TABLES,
  VARIABLES,
} from '../lambdas/shared/resources.ts';
import { acknowledge } from './acknowledge.ts';
import { withFunctionCode } from './function-code.ts';
import { bucketNameOf, constructId, tableNameOf } from './physical-names.ts';
import type { Queues } from './queues.ts';

export interface RoostFunctionProps {
  readonly name: FunctionName;
  readonly config: Config;
  readonly queues: Queues;
  readonly originSecrets: ISecret[];
  /** @default none; needed by the functions that clear the edge */
  readonly distribution?: IDistribution;
}

export function logGroup(scope: Construct, id: string): LogGroup {
  return new LogGroup(scope, id, {
    retention: RetentionDays.TWO_WEEKS,
    removalPolicy: RemovalPolicy.DESTROY,
  });
}

/** One function of the manifest, with a role of its own that allows what the manifest lists and no more. */
export class RoostFunction extends Construct {
  readonly handler: LambdaFunction;
  private readonly config: Config;

  constructor(scope: Construct, id: string, props: RoostFunctionProps) {
    super(scope, id);
    const { name, config } = props;
    const spec = FUNCTIONS[name];
    this.config = config;
    const logs = logGroup(this, 'Logs');
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    logs.grantWrite(role);
    this.handler = withFunctionCode(
      name,
      config,
      (code) =>
        new LambdaFunction(this, 'Function', {
          description: spec.description,
          runtime: Runtime.NODEJS_24_X,
          architecture: Architecture.ARM_64,
          code,
          handler: 'index.handler',
          memorySize: typeof spec.memoryMb === 'number' ? spec.memoryMb : spec.memoryMb(config),
          timeout: Duration.seconds(spec.timeoutSeconds),
          role,
          logGroup: logs,
          environment: { [VARIABLES.deployment]: config.stack_name },
        }),
    );
    acknowledge(this.handler, { L1: 'The runtime is pinned to the one that the bundles are built for.' });
    this.connectStores(spec);
    this.connectTriggers(spec, props.queues);
    this.grantSpecialRight(spec, props);
  }

  private allow(actions: string[], resources: string[], conditions?: Conditions): void {
    this.handler.addToRolePolicy(new PolicyStatement({ actions, resources, conditions }));
  }

  /** Both of these tell the function the name, and return the ARN. */
  private useTable(table: TableName): string {
    const resourceName = tableNameOf(this.config, table);
    this.handler.addEnvironment(VARIABLES.table(table), resourceName);
    return Stack.of(this).formatArn({ service: 'dynamodb', resource: 'table', resourceName });
  }

  private useBucket(bucket: BucketName): string {
    const name = bucketNameOf(this.config, bucket, Stack.of(this));
    this.handler.addEnvironment(VARIABLES.bucket(bucket), name);
    return `arn:${Aws.PARTITION}:s3:::${name}`;
  }

  private connectStores({ tables = {}, bucket }: FunctionSpec): void {
    for (const table of TABLE_NAMES.filter((name) => tables[name])) {
      const [arn, { index }] = [this.useTable(table), TABLES[table]];
      this.allow(
        tables[table]!.map((action) => `dynamodb:${action}`),
        [arn],
      );
      if (index) this.allow(['dynamodb:Query'], [`${arn}/index/${index.name}`]);
    }
    if (!bucket) return;
    const arn = this.useBucket(bucket);
    this.allow(['s3:GetObject', 's3:PutObject', 's3:DeleteObject'], [`${arn}/*`]);
    // Also what makes S3 answer 404, not 403, for a missing object.
    this.allow(['s3:ListBucket'], [arn]);
    const shownArn = arn
      .replace(Aws.PARTITION, '<AWS::Partition>')
      .replace(Aws.ACCOUNT_ID, '<AWS::AccountId>')
      .replace(Aws.REGION, '<AWS::Region>');
    acknowledge(this, {
      [`IAM5[Resource::${shownArn}/*]`]:
        "Objects are named at run time, and the bucket holds only this feature's.",
    });
  }

  private connectTriggers({ sends = [], consumes = {}, everyMinutes }: FunctionSpec, queues: Queues): void {
    for (const name of QUEUE_NAMES) {
      const [queue, consumption] = [queues.byName[name], consumes[name]];
      if (sends.includes(name)) {
        this.handler.addEnvironment(VARIABLES.queue(name), queue.queueUrl);
        this.allow(['sqs:SendMessage'], [queue.queueArn]);
      }
      // The limit is on the event source, because a new account cannot reserve concurrency.
      if (consumption)
        this.handler.addEventSource(
          new SqsEventSource(queue, {
            batchSize: consumption.batchSize,
            maxConcurrency: consumption.workers,
            reportBatchItemFailures: true,
          }),
        );
    }
    if (!everyMinutes) return;
    const schedule = Schedule.rate(Duration.minutes(Math.max(1, Math.round(everyMinutes(this.config)))));
    new Rule(this, 'Schedule', { schedule, targets: [new LambdaTarget(this.handler)] });
  }

  private grantSpecialRight(
    { may }: FunctionSpec,
    { originSecrets, distribution }: RoostFunctionProps,
  ): void {
    const secretName = this.config.archive_secret_name;
    if (may === 'read-origin-secrets') {
      const arns = originSecrets.map(({ secretArn }) => secretArn);
      this.handler.addEnvironment(VARIABLES.originSecrets, arns.join(','));
      this.allow(['secretsmanager:GetSecretValue'], arns);
    } else if (may === 'read-archive-secret' && secretName) {
      // Secrets Manager ends each ARN with six random characters.
      const secret = {
        service: 'secretsmanager',
        resource: 'secret',
        resourceName: `${secretName}-??????`,
        arnFormat: ArnFormat.COLON_RESOURCE_NAME,
      };
      this.handler.addEnvironment(VARIABLES.archiveSecret, secretName);
      this.allow(['secretsmanager:GetSecretValue'], [Stack.of(this).formatArn(secret)]);
    } else if (may === 'clear-edge' && distribution) {
      this.handler.addEnvironment(VARIABLES.distribution, distribution.distributionId);
      this.allow(['cloudfront:CreateInvalidation'], [distribution.distributionArn]);
    } else if (may === 'probe-stores') {
      this.allow(
        ['dynamodb:GetItem'],
        TABLE_NAMES.map((table) => this.useTable(table)),
        { 'ForAllValues:StringEquals': { 'dynamodb:LeadingKeys': [HEALTH_PROBE] } },
      );
      this.allow(
        ['s3:ListBucket'],
        BUCKET_NAMES.map((bucket) => this.useBucket(bucket)),
        { StringEquals: { 's3:prefix': `${HEALTH_PROBE}/` } },
      );
    }
  }
}

export function addFunction(scope: Construct, props: RoostFunctionProps): LambdaFunction {
  return new RoostFunction(scope, constructId(props.name), props).handler;
}
